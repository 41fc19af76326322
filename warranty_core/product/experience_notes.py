"""What the experience layer found, in words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from warranty_core.experience.fleet_experience import Experience
from warranty_core.experience.poisson import root_residuals
from warranty_core.prediction.forecast import Forecast
from warranty_core.prediction.simulation import central_chances
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.clock import month_name

_WORTH_SAYING = 0.8
"""The posterior probability of an effect from which a note names it."""
_SLIGHT, _CERTAIN = 0.1, 0.98
"""Most fleets are believed to move before any claim is seen, so a note takes more: near certainty of a tenth."""
_MONTHS_AROUND = 2
"""A change of design is dated to within this many ship months."""
_ODD = 3.0
"""In Poisson standard deviations: how far from what was foreseen a month must be for a note."""
_RESTS_ON_IT = 0.03
"""And the share of the reserve that must rest on it."""


def experience_notes(basis: ForecastBasis, main: Forecast) -> Iterator[str]:
    if not (experience := basis.experience):
        return
    state = experience.effects.calendar.state
    weights, processes = state.weights.sum(axis=1), state.processes
    if weights @ (processes.noise + processes.walk + processes.apart < _SLIGHT) < 1 - _CERTAIN:
        level = experience.past_multipliers[-1]
        yield f"The hazard moves with the calendar, and is now {level:.2f} times the life model's."
    if weights @ (processes.season > 0) > _WORTH_SAYING:
        yield "Returns follow the seasons, and so does the forecast."
    if any(series.posterior.differing > _WORTH_SAYING for series in experience.effects.by_series):
        yield "Ship months differ in their hazard, and each is forecast at its own level."
    yield from _changes_of_design(basis, experience)
    yield from _odd_month(basis, main, experience)
    if (shared := np.bincount(experience.series_of_mode).max()) > 1:
        yield f"The {shared} modes whose recent claims are most as expected share one calendar and ship-month effect."


def _changes_of_design(basis: ForecastBasis, experience: Experience) -> Iterator[str]:
    for series, effects in enumerate(experience.effects.by_series):
        chances, multipliers = effects.posterior.change_chances, effects.band_multipliers
        gap = int(chances.argmax())
        near = slice(max(gap - _MONTHS_AROUND, 0), gap + _MONTHS_AROUND + 1)
        if chances[near].sum() > _WORTH_SAYING:
            before, after = multipliers[: near.start + 1], multipliers[min(near.stop, len(chances)) :]
            yield (
                f"Units shipped from about {month_name(experience.bands.starts[gap + 1])} have "
                f"{after.mean() / before.mean():.2f} times the rate of earlier ones"
                f"{_in_modes(basis, experience, series)}, as after a change of design. New and planned units are "
                "forecast likewise."
            )


def _odd_month(basis: ForecastBasis, main: Forecast, experience: Experience) -> Iterator[str]:
    """The latest whole month, or else a stub after it."""
    claims, weights = experience.effects.claims, experience.counts.period_weights()
    for periods in range(min(1 + experience.months.ends_in_stub, len(claims.spans) - 1), 0, -1):
        actual = claims.actual[:, -periods]
        foreseen = (claims.expected * experience.effects.calendar.foreseen)[:, -periods]
        by_series = np.abs(root_residuals(actual, foreseen))
        together = np.abs(root_residuals(actual.sum(), foreseen.sum()))
        if max(by_series.max(), together) < _ODD:
            continue
        of_campaigns = sum(campaign.to_come for campaign in basis.settings.campaigns)
        reserve = main.remaining_returns.mean + of_campaigns
        without = _remaining(basis, main, experience.without_latest(periods)) + of_campaigns
        if abs(reserve - without) <= _RESTS_ON_IT * reserve:
            continue
        series, alone = int(by_series.argmax()), by_series.max() > together
        seen, due = ((counts[series] if alone else counts.sum()) / weights[-periods] for counts in (actual, foreseen))
        month, lot = month_name(experience.months.first + len(experience.months.past_edges) - 1 - periods), "month"
        if (months := experience.counts.months_at_a_time) > 1:
            month, lot = f"The {months} months to {month}", "period"
        yield (
            f"{month} had {seen:,.0f} returns{_in_modes(basis, experience, series) if alone else ''}, where "
            f"{due:,.0f} were foreseen. That may pass or last: the bounds allow for both, and the next two {lot}s will "
            f"tell. Without it the reserve would be {without:,.0f} returns and not {reserve:,.0f}, so "
            f"{abs(reserve - without) / reserve:.0%} of it rests on that {lot}."
        )
        return


def _remaining(basis: ForecastBasis, main: Forecast, experience: Experience) -> float:
    """The expected returns still to come from the units shipped, under another reading of the calendar."""
    assert basis.options.dynamics
    future, dynamics = main.priced.future, replace(basis.options.dynamics, experience=experience)
    (chances,) = central_chances(basis.fit, [future], dynamics)
    return float(chances.sum(axis=(0, 2)) @ (future.typical.count * ~future.typical.planned))


def _in_modes(basis: ForecastBasis, experience: Experience, series: int) -> str:
    modes = np.array(basis.fit.fleet.modes)[experience.series_of_mode == series]
    if len(modes) == len(experience.series_of_mode):
        return ""
    return f" in mode {modes[0]}" if len(modes) == 1 else f" in {len(modes)} modes together"
