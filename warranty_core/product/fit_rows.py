"""A fit as rows of the output tables."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from warranty_core.claims.renewal import MOST_RENEWED_TERMS
from warranty_core.cover.terms import REPLACED
from warranty_core.fleet import ALL
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.forecast import Forecast
from warranty_core.prediction.other_limits import knows_usage
from warranty_core.prediction.reliability import reliability
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.experience_notes import experience_notes

_AGES = 48
"""Even steps of a reliability curve: half a month each, under a two-year warranty."""


def parameter_rows(fit: Fit) -> pd.DataFrame:
    return pd.DataFrame([asdict(row) for row in fit.parameters]).assign(model=fit.kind)


def candidate_rows(fit: Fit) -> pd.DataFrame:
    return pd.DataFrame([asdict(row) for row in fit.candidates]).assign(model=fit.kind)


def reliability_rows(basis: ForecastBasis) -> pd.DataFrame:
    """Ages run to the end of warranty, or as far as the forecast reaches; early ones are denser."""
    fit = basis.fit
    oldest = min(fit.longest_term, max(fit.fleet.elapsed.max(), 0) + basis.options.edges[-1])
    even = oldest * np.arange(1, _AGES + 1) / _AGES
    curves = reliability(fit, np.concatenate([even[0] / np.array([16, 8, 4, 2]), even]), basis.options.level)
    modes = (*fit.fleet.modes, ALL)
    mode, age = np.indices(curves.hazard.shape).reshape(2, -1)
    names = ("fraction_failing", "lower", "upper")
    rows = pd.DataFrame(
        {
            "failure_mode": np.array(modes, dtype=object)[mode],
            "age": curves.ages[age],
            "hazard": curves.hazard.ravel(),
            **{name: values.ravel() for name, values in zip(names, curves.fitted, strict=True)},
            **{f"km_{name}": values.ravel() for name, values in zip(names, curves.observed, strict=True)},
        }
    )
    return rows[mode == 0] if modes == (ALL, ALL) else rows


def note_rows(basis: ForecastBasis, main: Forecast, further: list[tuple[str, str]]) -> pd.DataFrame:
    return pd.DataFrame([*_notes(basis, main), *further], columns=["topic", "message"])


def _notes_on_claims(fit: Fit) -> Iterator[str]:
    fleet, warranty, variance = fit.fleet, fit.warranty, fit.unit_effects.variance
    if not fleet.recurrent:
        return
    if variance:
        yield (
            f"Units differ: their rates have a coefficient of variation of {variance**0.5:.2f}. A unit's future rate "
            f"is ({1 / variance:.3g} + its claims) / ({1 / variance:.3g} + its expected claims) times the mean."
        )
    elif fit.options.unit_variation != "none" and np.nansum(fleet.claims):
        yield "Units' claims vary no more than by chance, so a unit's own claims do not change its forecast."
    if untold := fleet.count[np.isnan(fleet.claims) & ~fleet.failed & ~fleet.planned].sum():
        yield (
            f"The claims of {untold:,.0f} units cannot be tied to single units, so each is forecast at the mean rate "
            "for its age. If some claim far more than others, the intervals are too narrow."
        )
    if warranty.after_claim == REPLACED and not warranty.runs_on and fit.cover_ends:
        yield (
            f"Each replacement starts a new warranty. The reserve follows these for up to {MOST_RENEWED_TERMS} further "
            "terms, and leaves out any claims after its `through` date."
        )
    if warranty.runs_on and np.isfinite(warranty.usage_limit) and not fleet.connected.all() and knows_usage(fit):
        yield (
            "When a unit with no telemetry passes the usage limit is judged from the usage on its earlier claims, or "
            "else from the fleet's. Where units have several claims each, the reserve can then be a tenth or more "
            "too high."
        )


def _notes(basis: ForecastBasis, main: Forecast) -> Iterator[tuple[str, str]]:
    fit, unit, dynamics = basis.fit, basis.clock.time_unit, basis.options.dynamics
    yield "model", f"The model is {fit.kind}, because {fit.why}."
    if basis.clock.unreported:
        yield (
            "incomplete",
            (
                f"Its claims are all in only through {basis.clock.zero}. Those since then are forecast, and "
                "count in the first period and in the reserve."
            ),
        )
    for note in fit.notes:
        yield "model", note
    yield from (("claims", note) for note in _notes_on_claims(fit))
    if lag := fit.waits.lag:
        waiting = fit.fleet.count[~fit.fleet.dated & ~fit.fleet.planned & ~fit.fleet.is_recurring_claim].sum()
        source = f"as configured, for {waiting:,.0f} units"
        if lag.estimate_and_covariance:
            source = (
                f"estimated for {waiting:,.0f} units with no in-service date; {1 - lag.unregistered:.0%} of working "
                "units register, and those are assumed to have sold like the rest"
            )
        yield "sales_lag", f"The sales lag averages {lag.mean:.3g} {unit}s, {source}."
    if delay := fit.waits.delay:
        source = "estimated from the report dates" if delay.reverse_hazards else "as configured"
        message = f"The reporting delay averages {delay.mean:.3g} {unit}s, {source}."
        yield "reporting_delay", f"{message} The forecast includes failures that are not reported yet."
    yield from (("drift", note) for note in experience_notes(basis, main))
    if dynamics and dynamics.removals:
        yield "removals", "Units leave service unfailed. The forecast lets them go on leaving as in recent months."
