from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from warranty_core.fleet.claim_histories import ClaimsSeen
from warranty_core.life.fitting import mean_claims as module
from warranty_core.life.fitting.mean_claims import WatchedUnits


@dataclass
class Given:
    modes: tuple
    units: WatchedUnits
    claims: ClaimsSeen


def mean_cumulative_claims(given, ages):
    return module.mean_cumulative_claims(given.units, given.claims, len(given.modes), ages)


def histories(windows, claims, modes=("all",), exit_by_mode=None):
    """From rows of (entry, exit, count, told apart) and of (age, mode, count, unit)."""
    entry, end, count, told_apart = np.array(windows, float).T
    age, mode, number, unit = np.array(claims, float).reshape(-1, 4).T
    units = WatchedUnits(entry, end, count, told_apart > 0, exit_by_mode or {})
    return Given(modes, units, ClaimsSeen(age, mode.astype(int), number, unit.astype(int)))


def plainly(given, modes, age):
    """The formulas as they are written, one unit and one claim age at a time."""
    units, claims = given.units, given.claims
    estimate, residuals, poisson = 0.0, np.zeros(len(units.count)), np.zeros(len(units.count))
    for mode in modes:
        exits = units.exit_by_mode.get(mode, units.exit)
        for time in sorted(set(claims.age[(claims.mode == mode) & (claims.age <= age)])):
            now = (claims.mode == mode) & (claims.age == time)
            watched = np.flatnonzero(((units.entry < time) | (units.entry == 0)) & (time <= exits))
            at_risk = units.count[watched].sum()
            step = claims.count[now].sum() / at_risk
            estimate += step
            for unit in watched:
                residuals[unit] += (
                    claims.count[now & (claims.unit == unit)].sum() / units.count[unit] - step
                ) / at_risk
                poisson[unit] += step / at_risk**2
    return estimate, np.sqrt(units.count @ np.where(units.told_apart, residuals**2, poisson))


def simulated(random, size, whole_days=False):
    """Units that enter late and differ by a gamma effect. Claims come at 0.3 and 0.1 a day, the latter until day 6."""
    entry = np.where(random.random(size) < 0.5, 0, random.integers(0, 8, size))
    end = entry + random.integers(1, 9, size)
    exits, effect, claims = np.array([end, np.minimum(end, 6)]), random.gamma(1, 1, size), []
    for mode, rate in enumerate((0.3, 0.1)):
        unit = np.repeat(np.arange(size), random.poisson(rate * effect * np.maximum(exits[mode] - entry, 0)))
        age = random.uniform(entry[unit], exits[mode][unit])
        claims.append(np.column_stack([np.ceil(age) if whole_days else age, 0 * unit + mode, 0 * unit + 1, unit]))
    windows = np.column_stack([entry, end, np.ones((size, 2))])
    return histories(windows, np.vstack(claims), ("long", "short"), {1: exits[1]})


def test_three_units_by_hand():
    """At age 1, M = 1/3 and the residuals are 2/9, −1/9, −1/9. At 3, the two left have 2 and 0 claims: ±1/2 more."""
    given = histories([(0, 4, 1, 1), (0, 4, 1, 1), (0, 2, 1, 1)], [(1, 0, 1, 0), (3, 0, 2, 0)])
    found = mean_cumulative_claims(given, np.array([0.5, 1, 3, 4, 5]))
    late = np.sqrt((2 / 9 + 1 / 2) ** 2 + (1 / 9 + 1 / 2) ** 2 + 1 / 81)
    assert_allclose(found.estimate[-1], [0, 1 / 3, 4 / 3, 4 / 3, np.nan])
    assert_allclose(found.std_error[-1], [0, np.sqrt(6) / 9, late, late, np.nan])
    assert found.units_watched[-1].tolist() == [3, 3, 2, 2, 0]


@given(st.integers(0, 10_000), st.integers(1, 30), st.booleans(), st.sampled_from([0, 0.4, 1]))
def test_it_is_the_plain_formula(seed, size, whole_days, share_pooled):
    random = np.random.default_rng(seed)
    given = simulated(random, size, whole_days)
    count, told_apart = random.integers(1, 4, size).astype(float), random.random(size) >= share_pooled
    owners = given.claims.unit
    given = replace(
        given,
        units=replace(given.units, count=count, told_apart=told_apart),
        claims=replace(given.claims, count=count[owners]),
    )
    ages = np.arange(0, 17.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "_BLOCK", 100)
        found = mean_cumulative_claims(given, ages)
    for row, modes in enumerate([[0], [1], [0, 1]]):
        exits = given.units.exit_by_mode[1] if modes == [1] else given.units.exit
        in_reach = ages <= exits[exits > given.units.entry].max(initial=-1)
        expected = np.where(in_reach, np.transpose([plainly(given, modes, age) for age in ages]), np.nan)
        assert_allclose([found.estimate[row], found.std_error[row]], expected, atol=1e-12)


def test_a_count_of_like_units_is_so_many_rows():
    ages = np.array([1.0, 2, 3])
    grouped = histories([(0, 3, 2, 1), (0, 2, 3, 1)], [(1, 0, 2, 0)])
    single = histories([(0, 3, 1, 1)] * 2 + [(0, 2, 1, 1)] * 3, [(1, 0, 1, 0), (1, 0, 1, 1)])
    assert_allclose(mean_cumulative_claims(grouped, ages), mean_cumulative_claims(single, ages))


def test_claims_that_are_tied_to_no_unit_have_the_poisson_variance():
    given = histories([(0, 1, 60, 0), (0, 2, 40, 0)], [(1, 0, 9, 0), (2, 0, 4, 1)])
    found = mean_cumulative_claims(given, np.array([2.0]))
    assert_allclose([found.estimate[0, 0], found.std_error[0, 0] ** 2], [9 / 100 + 4 / 40, 9 / 100**2 + 4 / 40**2])


def test_a_claim_at_age_zero_or_at_its_unit_s_entry_counts():
    given = histories([(0, 5, 1, 1), (0, 5, 1, 1), (2, 5, 1, 1), (2, 5, 1, 1)], [(0, 0, 1, 0), (2, 0, 1, 2)])
    assert_allclose(mean_cumulative_claims(given, np.array([0.0, 2])).estimate[0], [1 / 2, 1 / 2 + 1 / 3])


def test_a_fleet_without_claims_has_a_curve_of_zeros():
    found = mean_cumulative_claims(histories([(0, 5, 9, 1)], []), np.array([1.0]))
    assert_allclose([found.estimate, *found.bounds(0.9)], 0)


def test_the_bounds_cover_the_truth_when_units_differ_and_the_poisson_ones_do_not():
    random, ages, truth = np.random.default_rng(0), np.array([8.0]), 0.3 * 8 + 0.1 * 6
    robust, poisson = [], []
    for _ in range(400):
        given = simulated(random, 400)
        pooled = replace(given, units=replace(given.units, told_apart=~given.units.told_apart))
        for covered, fleet in ((robust, given), (poisson, pooled)):
            lower, upper = mean_cumulative_claims(fleet, ages).bounds(0.9)
            covered.append(lower[-1, 0] < truth < upper[-1, 0])
    assert np.mean(robust) == pytest.approx(0.9, abs=0.045)  # three standard errors
    assert np.mean(poisson) < 0.8


def test_the_published_figures_of_the_valve_seats(cases):
    rows = pd.read_csv(cases / "repair_histories" / "valve_seats.csv")
    rows["unit"] = pd.factorize(rows.unit_id)[0]
    windows = [(0, end, 1, 1) for end in rows.groupby("unit").time.max()]
    claims = [(row.time, 0, 1, row.unit) for row in rows[rows.failed == 1].itertuples()]
    found = mean_cumulative_claims(histories(windows, claims), np.array([377.0, 586, 653]))
    assert found.estimate[-1].round(3).tolist() == [0.659, 1.014, 1.543]
    assert found.std_error[-1].round(3).tolist() == [0.132, 0.174, 0.312]
