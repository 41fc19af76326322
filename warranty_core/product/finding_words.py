"""The sentences of the `segment` and `poor_fit` alerts."""

import numpy as np

from warranty_core.fleet import ALL
from warranty_core.fleet.segments import Attribute, Segments
from warranty_core.life.models.fit import Fit
from warranty_core.monitoring.comparisons import Affected, Excess
from warranty_core.monitoring.fit_check import Misfit
from warranty_core.monitoring.scan import Cause
from warranty_core.product.clock import month_name

_MOST_NAMED = 3
"""Of the levels that a cause accounts for."""


def level_name(attribute: Attribute, levels: range) -> str:
    first, last = attribute.levels[levels[0]], attribute.levels[levels[-1]]
    return first if first == last else f"{first.split(' to ')[0]} to {last.split(' to ')[-1]}"


def cause_message(cause: Cause, segments: Segments, affected: Affected, excess: Excess, cover_ends: bool) -> str:
    first, last = map(month_name, cause.ship_months)
    shipped = f"in {first}" if first == last else f"from {first} to {last}"
    of_mode = f" of mode {affected.failure_mode}" if affected.failure_mode != ALL else ""
    of_mode = of_mode or (" across modes" if len(segments.modes) > 1 else "")
    yardstick = "from the other units of those ship months"
    if cause.usual_ratio > 1:
        yardstick += f", and from this level's usual {cause.usual_ratio:.1f} times their rate"
    sentences = [
        f"The {affected.units:,.0f} units with {affected.attribute}={affected.level} shipped {shipped} "
        f"have had {cause.actual:,.0f} returns{of_mode}, against {cause.expected:,.1f} expected {yardstick}.",
        f"That is {excess.claims_so_far:,.0f} too many so far{_costing(excess.cost_so_far)}. At this rate about "
        f"{excess.claims_to_come:,.0f} more will follow {'in their warranty' if cover_ends else 'within the horizon'}"
        f"{_costing(excess.cost_to_come)}; the reserve may hold only part of that.",
    ]
    named = [(segments.attributes[attribute], level) for attribute, level in cause.accounts_for[:_MOST_NAMED]]
    if others := [f"{attribute.name}={attribute.levels[level]}" for attribute, level in named]:
        sentences.append(f"The same units account for the excess of {', '.join(others)}.")
    return " ".join([*sentences, f"Find what changed for them in {first}, and examine their returned parts."])


def _costing(cost: float) -> str:
    return "" if np.isnan(cost) else f", costing {float(f'{cost:.3g}'):,.0f}"


def misfit_message(misfit: Misfit, fit: Fit, mode: str) -> str:
    curve = "The life model" if mode == ALL else f"The life model of mode {mode}"
    ages = f"{misfit.first_age} to {misfit.last_age}" if misfit.last_age > misfit.first_age else misfit.first_age
    sentences = [
        f"{curve} does not follow the returns by age. At {ages} months after the ship month there were "
        f"{_against(misfit.actual, misfit.expected)}; "
        f"at other ages, {_against(misfit.other_actual, misfit.other_expected)}.",
        "The forecast rests on this curve, so its reserve may be far off.",
    ]
    if misfit.confounded:
        sentences.append("With so few ship months at these ages, it could also be the calendar or those months.")
    named = fit.options.distribution
    if (named := named if isinstance(named, str) else named.get(mode, "auto")) != "auto":
        sentences.append(f'Under [model], set distribution = "auto" in place of "{named}".')
    else:
        sentences.append(
            "Look for a campaign, a service visit or wrong in-service dates at those ages. If returns with different "
            "causes share a failure mode, give each cause its own."
        )
    return " ".join(sentences)


def _against(actual: float, expected: float) -> str:
    counts = f"{actual:,.0f} returns where it expects {expected:,.1f}"
    if actual and expected and max(ratio := actual / expected, 1 / ratio) >= 1.5:
        return f"{counts} ({ratio:,.1f} times as many)" if ratio > 1 else f"{counts} ({1 / ratio:,.1f} times too few)"
    return counts
