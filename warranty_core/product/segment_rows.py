"""What is published of the attributes: their effects, and the forecast by their levels."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from warranty_core.arrays import Floats, divide
from warranty_core.claims.projection.by_segment import series_matrix
from warranty_core.experience.attributes import ExplainedSegments
from warranty_core.experience.attributes.regression import AttributeEffects
from warranty_core.fleet import ALL
from warranty_core.fleet.segments import LOG, Attribute
from warranty_core.prediction.forecast import Forecast
from warranty_core.prediction.segments import FutureExposure, level_bounds
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.campaign_rows import campaigns_by_level

_PER_UNIT, _PER_LOG_UNIT = "per unit", "per unit of log"
"""The `level` of a number's slope."""


def segment_tables(basis: ForecastBasis, main: Forecast, future: FutureExposure | None) -> dict[str, pd.DataFrame]:
    """Rows for `effects`, `forecast_by_segment` and `notes`; none for a product without attributes."""
    if future is None:
        return {}
    segments = future.segments
    effects = (_effect_rows(basis, segments, index) for index in range(len(segments.attributes)))
    forecasts = (_forecast_rows(basis, main, future, attribute) for attribute in segments.attributes)
    return {
        "effects": pd.concat(effects, ignore_index=True),
        "forecast_by_segment": pd.concat(forecasts, ignore_index=True),
        "notes": pd.DataFrame({"topic": "attributes", "message": list(_notes(segments))}),
    }


def _notes(segments: ExplainedSegments) -> Iterator[str]:
    names = ", ".join(attribute.name for attribute in segments.attributes)
    if not segments.claims.traced.any():
        yield f"No claim can be traced to its unit's {names}, so all levels are forecast at the same rate."
        return
    yield (
        f"Each unit's rates allow for its {names}; see `effects`. The life model's parameters describe the fleet's "
        "mix of them."
    )
    if len(rest := segments.effects.series[-1]) > 1:
        yield f"The {len(rest)} smallest modes share their effects, and count only in the rows of `effects` for `all`."
    for attribute, terms in zip(segments.attributes, segments.effects.terms, strict=True):
        if attribute.values is None:
            continue
        slope = segments.effects.design.terms[terms.start]
        low, high = np.exp(slope.held_within) if attribute.kind == LOG else slope.held_within
        if np.isnan(slope.per_unit):
            yield f"The units shipped hardly differ in their {attribute.name}, so it has no slope."
        elif units := segments.groups.count @ ((attribute.values < low) | (attribute.values > high)):
            yield (
                f"The {attribute.name} of {units:,.0f} units is far from all others', and counts as the nearer of "
                f"{low:.4g} and {high:.4g}. Check those values."
            )


def _effect_rows(basis: ForecastBasis, segments: ExplainedSegments, index: int) -> pd.DataFrame:
    attribute, effects, fleet = segments.attributes[index], segments.effects, basis.fit.fleet
    groups, claims, size = segments.groups, segments.claims.take(segments.claims.traced), len(attribute.levels)
    units = np.bincount(attribute.level, groups.count * (~fleet.planned & (fleet.earlier_age == 0))[groups.cell], size)
    counts = np.zeros((len(effects.series) + 1, size))
    np.add.at(counts, (effects.series_of_mode[claims.mode], attribute.level[claims.group]), claims.count)
    counts[-1] = counts.sum(axis=0)

    terms, levels = range(len(effects.design.terms))[effects.terms[index]], list(attribute.levels)
    if attribute.values is None:
        log_ratios = _log_ratios(effects, terms[0])
    else:
        log_ratios, names = _slopes(effects, terms[0]), [_PER_LOG_UNIT if attribute.kind == LOG else _PER_UNIT]
        known = np.arange(size) < size - (len(terms) - 1)  # a number's blanks are its last level
        if len(terms) > 1:
            log_ratios = np.concatenate([log_ratios, _log_ratios(effects, terms[1])[:, 1:]], axis=1)
        gathered = np.array([known, ~known][: len(terms)], dtype=float).T
        levels, units, counts = names + levels[-1:] * (len(terms) - 1), units @ gathered, counts @ gathered

    level = basis.options.level
    estimate, margin = log_ratios[..., 0], special.ndtri((1 + level) / 2) * log_ratios[..., 1:].std(axis=-1)
    modes = [segments.modes[modes[0]] if len(modes) == 1 else None for modes in effects.series]
    modes = [None, ALL] if modes == [ALL] else [*modes, ALL]
    with np.errstate(over="ignore"):  # a slope per unit of a number that varies by far less than a unit
        ratios = {
            "rate_ratio": np.exp(estimate),
            "lower": np.exp(estimate - margin),
            "upper": np.exp(estimate + margin),
        }
    rows = pd.DataFrame(
        {
            "failure_mode": np.repeat(np.array(modes, dtype=object), len(levels)),
            "attribute": attribute.name,
            "kind": attribute.kind,
            "level": levels * len(modes),
            "units": np.tile(units.round(), len(modes)),
            "claims": counts.ravel(),
            **{name: values.ravel() for name, values in ratios.items()},
            "interval_level": level,
        }
    )
    return rows.dropna(subset="failure_mode")


def _coefficients(effects: AttributeEffects, term: int) -> Floats:
    """Series × the term's columns × (the estimate, then the draws)."""
    columns = effects.design.columns[term]
    return effects.coefficients[:, columns, None] + np.pad(effects.deviations[:, columns], ((0, 0), (0, 0), (1, 0)))


def _log_ratios(effects: AttributeEffects, term: int) -> Floats:
    """Of each series and then of all: the claims so far had every unit been of a level, over those as they were."""
    rates, columns = np.exp(_coefficients(effects, term)), effects.design.columns[term]
    moves = np.pad(effects.fitted_deviations[:, columns], ((0, 0), (0, 0), (1, 0)))
    exposure = effects.fitted[:, columns, None] * np.exp(moves) / rates
    shares = divide(exposure, exposure.sum(axis=1, keepdims=True), 1 / exposure.shape[1])
    ratios = rates / (shares * rates).sum(axis=1, keepdims=True)
    return np.log(np.concatenate([ratios, np.tensordot(effects.series_shares, ratios, 1)[None]]))


def _slopes(effects: AttributeEffects, term: int) -> Floats:
    slopes = _coefficients(effects, term) * effects.design.terms[term].per_unit
    return np.concatenate([slopes, np.tensordot(effects.series_shares, slopes, 1)[None]])


def _forecast_rows(basis: ForecastBasis, main: Forecast, future: FutureExposure, attribute: Attribute) -> pd.DataFrame:
    fit, options, modes = basis.fit, basis.options, len(basis.fit.fleet.modes)
    summing, by_series = series_matrix(future.segments.effects.series, modes), future.by_level(attribute)
    shares = divide(by_series, by_series.sum(axis=1, keepdims=True))

    def shared(of_modes: Floats) -> Floats:
        return np.einsum("slp,sp->lp", shares, summing @ of_modes[-1, :modes])

    expected, rng = shared(main.returns.period.expected), fit.options.rng("segments", attribute.name)
    cumulative, errors = np.cumsum(expected, axis=1), future.share_errors(attribute, rng)
    if options.method == "plug_in":
        errors = np.ones_like(errors)
    lower, upper = level_bounds(cumulative, errors, (main.total.lower, main.total.upper), options.level, rng)
    cost = shared(main.cost.period.expected) if main.cost else np.full_like(expected, np.nan)
    if main.cost and options.costs and (factors := options.costs.by_attribute):
        weighted = future.by_level(attribute, factors.of_groups)
        learnt = summing @ (main.cost.period.expected[-1, :modes] * factors.applies[:, None])
        cost += np.einsum("slp,sp->lp", divide(weighted, weighted.sum(axis=1, keepdims=True)) - shares, learnt)
    work, cost_of_work = campaigns_by_level(basis, future.segments, attribute)
    expected, cost, work = expected + work, cost + cost_of_work, np.cumsum(work, axis=1)
    cumulative, lower, upper = cumulative + work, np.floor(lower + work), np.ceil(upper + work)
    level, period = np.indices(expected.shape).reshape(2, -1)
    rows = basis.periods.iloc[period].reset_index(drop=True)
    return rows.assign(
        attribute=attribute.name,
        level=np.array(attribute.levels, dtype=object)[level],
        expected=expected.ravel(),
        expected_cost=cost.ravel(),
        cumulative_expected=cumulative.ravel(),
        cumulative_lower=lower.ravel(),
        cumulative_upper=upper.ravel(),
        cumulative_expected_cost=np.cumsum(cost, axis=1).ravel(),
        interval_level=options.level,
    )
