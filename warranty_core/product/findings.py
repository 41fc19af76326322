"""A product's tests, each with what is at stake in claims and money. The portfolio chooses which are raised."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.experience import History
from warranty_core.monitoring.alerts import RECENT_MONTHS, history_tests
from warranty_core.monitoring.comparisons import Affected, Comparison, Excess
from warranty_core.monitoring.fit_check import worst_misfit
from warranty_core.monitoring.folding import modes_in_ship_months
from warranty_core.prediction.by_age import ClaimsToCome
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.finding_words import misfit_message
from warranty_core.product.segment_findings import segment_tests

_CLAIMS_TO_CHECK = 30
"""With fewer claims in a mode, no miss can be told from chance."""
_SHARE_TO_CHECK = 0.1
"""A smaller mode's curve does little to the forecast."""
_NEXT_TO_NONE = 0.01
"""Claims to come, as a share of those so far."""


def product_tests(basis: ForecastBasis, to_come: ClaimsToCome) -> list[Comparison]:
    of_history = [_with_stakes(test, basis, to_come) for test in history_tests(basis.history)]
    segments, of_history = segment_tests(basis, to_come, modes_in_ship_months(of_history, basis.history))
    return [*segments, *of_history, *_fit_tests(basis, to_come)]


def _with_stakes(test: Comparison, basis: ForecastBasis, to_come: ClaimsToCome) -> Comparison:
    history, fleet, prices = basis.history, basis.fit.fleet, to_come.prices
    excess, subject = test.actual - test.expected, int(test.subject)
    if test.kind == "failure_mode":
        # The model's next claims of the mode, if the recent ratio lasts.
        recent = _modelled(history)[subject, :, -RECENT_MONTHS:].sum()
        later = excess * float(divide(to_come.by_life_model[subject].sum(), recent))
        stakes = Excess(excess, later, excess * prices[subject], later * prices[subject])
        return replace(test, excess=stakes, affected=Affected(fleet.modes[subject]))

    if test.kind == "calendar_month":
        month = subject - history.months.first
        actual, modelled = history.actual[..., month].sum(axis=1), _modelled(history)[..., month].sum(axis=1)
        mode, price = _mode_behind(test, actual, modelled, prices)
        affected = Affected(fleet.modes[mode] if excess > 0 else None)
        return replace(test, excess=Excess(excess, cost_so_far=excess * price), affected=affected)

    cohort = int(np.searchsorted(history.cohorts, subject))
    actual, modelled = (counts[:, cohort].sum(axis=1) for counts in (history.actual, _modelled(history)))
    mode, price = _mode_behind(test, actual, modelled, prices)
    ahead = to_come.by_life_model[:, to_come.cohorts == subject].sum()
    later = excess * float(divide(ahead, modelled.sum()))
    units = fleet.count[(fleet.cohort == subject) & fleet.is_unit].sum()
    affected = Affected(fleet.modes[mode], ship_months=(subject, subject), units=units)
    return replace(test, excess=Excess(excess, later, excess * price, later * price), affected=affected)


def _modelled(history: History) -> Floats:
    """Modes × ship months × calendar months."""
    return history.in_months(history.counts.expected)


def _mode_behind(test: Comparison, actual: Floats, modelled: Floats, prices: Floats) -> tuple[int, float]:
    """The mode that is furthest from its share of the claims expected, and the mean price of the excess."""
    beyond = (actual - test.expected * divide(modelled, modelled.sum())) * np.sign(test.actual - test.expected)
    parts = np.maximum(beyond, 0)
    return int(np.argmax(beyond)), float(divide(parts @ prices, parts.sum()))


def _fit_tests(basis: ForecastBasis, to_come: ClaimsToCome) -> Iterator[Comparison]:
    """Of each large mode, since one that is too early can hide one that is too late."""
    history, fit = basis.history, basis.fit
    claims = history.actual.sum(axis=(1, 2))
    modes = np.flatnonzero(claims >= max(_CLAIMS_TO_CHECK, _SHARE_TO_CHECK * claims.sum())).tolist()
    is_over = to_come.claims.sum() < _NEXT_TO_NONE * claims.sum()
    ages = history.months.first + np.arange(history.actual.shape[-1]) - history.cohorts[:, None]
    for mode in modes:
        name, misfit = fit.fleet.modes[mode], worst_misfit(history.actual[mode], _modelled(history)[mode], ages)
        # Where units are dead on arrival no curve fits, and a forecast that expects no more of them has lost nothing.
        if misfit is None or (is_over and misfit.first_age == 0 and misfit.actual > misfit.expected):
            yield Comparison("poor_fit", name, 0.0, 0.0, 1.0)
            continue
        miss = misfit.actual - misfit.expected
        message, stakes = misfit_message(misfit, fit, name), Excess(miss, cost_so_far=miss * to_come.prices[mode])
        yield Comparison(
            "poor_fit", name, misfit.actual, misfit.expected, misfit.p_value, message, stakes, Affected(name)
        )
