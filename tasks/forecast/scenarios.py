"""The alternatives that are forecast beside the main one."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from schemas.config import DAYS_IN
from schemas.config.scenarios import Scenario
from schemas.errors import UserError
from tasks.forecast.setup import Setup
from tasks.forecast.tables import detail_rows, total_rows
from warranty_core.fleet import Warranty
from warranty_core.models.fit import Fit
from warranty_core.models.registry import COVARIATES, needing
from warranty_core.prediction.forecast import Forecast, forecast_each, project
from warranty_core.prediction.other_limits import knows_usage, under_limits
from warranty_core.prediction.per_unit import per_unit

log = logging.getLogger(__name__)

_CURRENT_LIMITS, _NO_LIMIT = "current_limits", "no_warranty_limit"
_MOST_MODES_REMOVED = 8


@dataclass(frozen=True)
class Alternative:
    name: str
    setup: Setup
    result: Forecast
    per_unit: dict[str, float] = field(default_factory=dict)


def scenario_tables(setup: Setup, main: Forecast, standard: list[Alternative]) -> dict[str, pd.DataFrame]:
    """Rows for `scenarios`, `scenario_detail` and `notes`."""
    what_ifs = setup.run.config.for_product(setup.product).model.scenarios
    obstacles = {name: _obstacle(setup, name, what_if) for name, what_if in what_ifs.items()}
    notes = [f'Scenario "{name}" is not forecast: {why}' for name, why in obstacles.items() if why]
    for note in notes:
        log.warning("%s: %s", setup.product, note)
    answered = {name: what_if for name, what_if in what_ifs.items() if not obstacles[name]}

    alternatives = list(standard)
    if taken := what_ifs.keys() & {_CURRENT_LIMITS, *(own.name for own in alternatives)}:
        raise UserError(f'[model.scenarios."{min(taken)}"] has the name of a built-in scenario. Give it another.')
    if any(map(_changes_limits, answered.values())):
        alternatives.append(Alternative(_CURRENT_LIMITS, setup, main, _per_unit(setup, setup.fit, setup.fit.warranty)))
        notes.append(
            "Other limits apply from the freeze to every unit, also to those whose cover had ended; failures before "
            "then are not claimed. The figures per unit are for a new unit over its whole warranty, without drift."
        )
    alternatives += [_what_if(setup, name, what_if) for name, what_if in answered.items()]
    if np.isfinite(setup.fit.warranty.usage_limit) and not knows_usage(setup.fit):
        notes.append(f"The {setup.fit.kind} model knows no usage, so {_NO_LIMIT} lifts the age limit alone.")

    tables = {"notes": pd.DataFrame({"topic": "scenario", "message": notes}, dtype=object)}
    details = [detail_rows(own.setup, own.result).assign(scenario=own.name) for own in alternatives]
    totals = [
        total_rows(rows).assign(**_limit_columns(own.setup.fit.warranty), **own.per_unit)
        for own, rows in zip(alternatives, details, strict=True)
    ]
    for name, parts in (("scenarios", totals), ("scenario_detail", details)):
        tables[name] = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return tables


def _forecast(name: str, setup: Setup, fit: Fit) -> Alternative:
    (result,) = forecast_each(fit.thinned(), setup.options, [project(fit, setup.options, horizon_only=True)])
    return Alternative(name, replace(setup, fit=fit), result)


def standard_alternatives(setup: Setup) -> Iterator[Alternative]:
    fit, configured = setup.fit, setup.run.config.for_product(setup.product).model.scenarios
    if np.isfinite(fit.warranty.age_limit) or (np.isfinite(fit.warranty.usage_limit) and knows_usage(fit)):
        yield _forecast(_NO_LIMIT, setup, under_limits(fit, Warranty()))
    for name, other in fit.comparisons.items():
        yield _forecast(name, setup.for_fit(other), other)
    for name in fit.fitted.variants:
        if name not in configured:
            yield _forecast(name, setup, fit.variant(name))
    if len(fit.fleet.modes) > 1:
        future = project(fit, setup.options, horizon_only=True)
        largest = np.sort(np.argsort(-future.expected.sum(axis=(0, 2, 3)), kind="stable")[:_MOST_MODES_REMOVED])
        results = forecast_each(fit.thinned(), setup.options, [future.without_mode(mode) for mode in largest])
        for mode, result in zip(largest, results, strict=True):
            yield Alternative(f"without_{fit.fleet.modes[mode]}", setup, result)


def _changes_limits(what_if: Scenario) -> bool:
    return bool(what_if.age_limit or what_if.usage_limit)


def _obstacle(setup: Setup, name: str, what_if: Scenario) -> str | None:
    """Why the fitted model cannot answer. One product's model should not stop the run, so this is no error."""
    fit, covariates = setup.fit, [*what_if.add, *what_if.multiply]
    if not covariates and not _changes_limits(what_if):
        return "it changes nothing. Give it an age_limit, a usage_limit, or covariates to add to or multiply."
    if covariates and name not in fit.fitted.variants:
        return (
            f"the {fit.kind} model cannot change {', '.join(covariates)}. "
            f"That takes each of them under [model] covariates, and a model that reads them ({_kinds(COVARIATES)})."
        )
    if what_if.usage_limit not in (None, fit.warranty.usage_limit) and not knows_usage(fit):
        return (
            f"the {fit.kind} model knows no usage, so it cannot move the usage limit. "
            f"That takes usage on the returns ({_kinds('returns.usage')}) or telemetry ({_kinds('telemetry')})."
        )
    return None


def _kinds(reading: str) -> str:
    return ", ".join(needing(reading))


def _what_if(setup: Setup, name: str, what_if: Scenario) -> Alternative:
    fit = setup.fit.variant(name) if name in setup.fit.fitted.variants else setup.fit
    if not _changes_limits(what_if):
        return _forecast(name, setup, fit)
    age_limit = what_if.age_limit and what_if.age_limit / DAYS_IN[setup.clock.time_unit]
    limits = Warranty(age_limit or fit.warranty.age_limit, what_if.usage_limit or fit.warranty.usage_limit)
    return replace(_forecast(name, setup, under_limits(fit, limits)), per_unit=_per_unit(setup, fit, limits))


def _per_unit(setup: Setup, fit: Fit, limits: Warranty) -> dict[str, float]:
    found = per_unit(fit, limits, setup.options.costs, setup.options.level)
    means = {"returns": found.returns, "cost": found.cost} if found else {}
    return {
        f"{name}_per_unit{suffix}": value
        for name, mean in means.items()
        for suffix, value in zip(("", "_lower", "_upper"), mean or (), strict=False)
    }


def _limit_columns(limits: Warranty) -> dict[str, float]:
    return {name: limit if np.isfinite(limit) else np.nan for name, limit in vars(limits).items()}
