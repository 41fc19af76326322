"""The alternatives that are forecast beside the main one."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from warranty_core.cover import Warranty
from warranty_core.cover.terms import REPLACED
from warranty_core.errors import SettingsError
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.options import WhatIf
from warranty_core.life.models.registry import COVARIATES, needing
from warranty_core.prediction.forecast import Forecast, ForecastOptions, forecast_each, project
from warranty_core.prediction.other_limits import (
    knows_usage,
    limits_of,
    under_limits,
    without_cover_for,
    without_limits,
)
from warranty_core.prediction.per_unit import per_unit
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.forecast_rows import detail_rows, total_rows

_CURRENT_LIMITS, _NO_LIMIT = "current_limits", "no_warranty_limit"
_MOST_MODES_REMOVED = 8
"""Each costs a forecast, and removing a smaller mode than these changes little."""


@dataclass(frozen=True)
class Alternative:
    name: str
    basis: ForecastBasis
    result: Forecast
    per_unit: dict[str, float] = field(default_factory=dict)


def scenario_tables(basis: ForecastBasis, main: Forecast, standard: list[Alternative]) -> dict[str, pd.DataFrame]:
    """Rows for `scenarios`, `scenario_detail` and `notes`."""
    fit, what_ifs = basis.fit, basis.fit.options.what_ifs
    notes = unanswered(fit)
    answered = {name: what_if for name, what_if in what_ifs.items() if not _obstacle(fit, name, what_if)}

    alternatives = list(standard)
    if taken := what_ifs.keys() & {_CURRENT_LIMITS, *(alternative.name for alternative in alternatives)}:
        raise SettingsError(f'the scenario "{min(taken)}" has the name of a built-in scenario. Give it another.')
    if any(what_if.changes_limits for what_if in answered.values()):
        alternatives.append(Alternative(_CURRENT_LIMITS, basis, main, _per_unit(basis, fit, fit.warranty)))
        notes.append(
            "Other limits apply from the freeze to every unit, also to those whose cover had ended; failures before "
            "then are not claimed. The figures per unit are for a new unit over its whole warranty, without drift "
            "and at today's prices."
        )
    alternatives += [_what_if(basis, name, what_if) for name, what_if in answered.items()]
    if np.isfinite(fit.warranty.usage_limit) and not knows_usage(fit):
        notes.append(f"The {fit.kind} model knows no usage, so {_NO_LIMIT} lifts the age limit alone.")

    tables = {"notes": pd.DataFrame({"topic": "scenario", "message": notes}, dtype=object)}
    details, totals = [], []
    for alternative in alternatives:
        details.append(detail_rows(alternative.basis, alternative.result).assign(scenario=alternative.name))
        limits = _limit_columns(alternative.basis.fit.warranty)
        totals.append(total_rows(details[-1]).assign(**limits, **alternative.per_unit))
    for name, parts in (("scenarios", totals), ("scenario_detail", details)):
        tables[name] = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return tables


def _forecast(name: str, basis: ForecastBasis) -> Alternative:
    fit, options = basis.fit, _less_precise(basis.options)
    (result,) = forecast_each(fit.thinned(), options, [project(fit, options, horizon_only=True)])
    return Alternative(name, basis, result)


def _less_precise(options: ForecastOptions) -> ForecastOptions:
    """Nothing is booked from a scenario. At twice the Monte Carlo error, it takes a quarter of the futures."""
    return replace(options, precision=options.precision and 2 * options.precision)


def standard_alternatives(basis: ForecastBasis) -> Iterator[Alternative]:
    fit = basis.fit
    if np.isfinite(fit.cover.age_limits(fit.fleet)).any() or (
        np.isfinite(fit.warranty.usage_limit) and knows_usage(fit)
    ):
        yield _forecast(_NO_LIMIT, basis.for_future(without_limits(fit)))
    for name, other in fit.comparisons.items():
        yield _forecast(name, basis.for_model(other))
    for name in fit.fitted.variants:
        if name not in fit.options.what_ifs:
            yield _forecast(name, basis.for_future(fit.variant(name)))
    if len(fit.fleet.modes) > 1:
        future = project(fit, basis.options, horizon_only=True)
        largest = np.sort(np.argsort(-future.expected.sum(axis=(0, 2, 3)), kind="stable")[:_MOST_MODES_REMOVED])
        names = [fit.fleet.modes[mode] for mode in largest]
        # With fewer replacements the units are older, so all is worked out anew.
        if fit.warranty.after_claim == REPLACED:
            yield from (_forecast(f"without_{name}", basis.for_future(without_cover_for(fit, name))) for name in names)
            return
        results = forecast_each(
            fit.thinned(), _less_precise(basis.options), [future.without_mode(mode) for mode in largest]
        )
        yield from (Alternative(f"without_{name}", basis, result) for name, result in zip(names, results, strict=True))


def unanswered(fit: Fit) -> list[str]:
    """A sentence for each what-if that is not forecast."""
    obstacles = {name: _obstacle(fit, name, what_if) for name, what_if in fit.options.what_ifs.items()}
    return [f'Scenario "{name}" is not forecast: {why}' for name, why in obstacles.items() if why]


def _obstacle(fit: Fit, name: str, what_if: WhatIf) -> str | None:
    """Why the fitted model cannot answer. One product's model should not stop the run, so this is no error."""
    if not what_if.covariates and not what_if.changes_limits:
        return "it changes nothing. Give it an age_limit, a usage_limit, or covariates to add to or multiply."
    if unknown := sorted(what_if.by_mode.keys() - set(fit.fleet.modes)):
        return f"no claim has the mode {unknown[0]}. The modes are {', '.join(fit.fleet.modes)}."
    if what_if.covariates and name not in fit.fitted.variants:
        return (
            f"the {fit.kind} model cannot change {', '.join(what_if.covariates)}. "
            f"That takes each of them among the covariates, and a model that reads them ({_kinds(COVARIATES)})."
        )
    moves_usage = any(terms.usage_limit for terms in what_if.by_mode.values())
    if (moves_usage or what_if.usage_limit not in (None, fit.warranty.usage_limit)) and not knows_usage(fit):
        return (
            f"the {fit.kind} model knows no usage, so it cannot move the usage limit. "
            f"That takes usage on the returns ({_kinds('returns.usage')}) or telemetry ({_kinds('telemetry')})."
        )
    return None


def _kinds(reading: str) -> str:
    return ", ".join(needing(reading))


def _what_if(basis: ForecastBasis, name: str, what_if: WhatIf) -> Alternative:
    fit = basis.fit.variant(name) if name in basis.fit.fitted.variants else basis.fit
    if not what_if.changes_limits:
        return _forecast(name, basis.for_future(fit))
    limits = limits_of(what_if, fit.warranty)
    alternative = _forecast(name, basis.for_future(under_limits(fit, limits)))
    return replace(alternative, per_unit=_per_unit(basis, fit, limits))


def _per_unit(basis: ForecastBasis, fit: Fit, limits: Warranty) -> dict[str, float]:
    new_unit = per_unit(fit, limits, basis.options.costs, basis.options.level)
    means = {"returns": new_unit.returns, "cost": new_unit.cost} if new_unit else {}
    return {
        f"{name}_per_unit{suffix}": value
        for name, mean in means.items()
        for suffix, value in zip(("", "_lower", "_upper"), mean or (), strict=False)
    }


def _limit_columns(limits: Warranty) -> dict[str, float]:
    named = {"age_limit": limits.age_limit, "usage_limit": limits.usage_limit}
    return {name: limit if np.isfinite(limit) else np.nan for name, limit in named.items()}
