from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.studies.planted_faults import BOARD, PLANT, SUPPLIER, SUSPECT, DescribedUnits, RepairedFleet, mode_rates
from warranty_core.monitoring.build_windows import BuildWindows, LevelRecords
from warranty_core.monitoring.comparisons import Comparison, discoveries
from warranty_core.monitoring.scan import find_causes
from warranty_core.monitoring.traced_claims import ALL_MODES

RNG = np.random.default_rng
UNITS = DescribedUnits.drawn(RNG(0), 2000, range(-30, 0), dealers=40)
RATES = mode_rates(8)


def fleet(seed=0, units=UNITS, **multipliers):
    return RepairedFleet.drawn(RNG(seed), units, RATES, **multipliers)


def raised(fleet):
    """At the rate that a run leaves to the scan."""
    return [cause for cause in find_causes(fleet.at(0), -1) if cause.p_value <= 0.025 * cause.share]


def named(causes):
    return [(cause.attribute, *cause.levels, cause.mode) for cause in causes]


def test_a_bad_supplier_is_one_cause_and_accounts_for_its_plant():
    (cause,) = raised(fleet(board=1 + 4 * UNITS.suspect(since=-9)))
    assert (named([cause]), cause.ship_months) == ([(SUPPLIER, SUSPECT, BOARD)], (-9, -1))
    assert (PLANT, SUSPECT) in cause.accounts_for
    assert cause.groups.tolist() == UNITS.suspect(since=-9).tolist()
    assert cause.expected == pytest.approx(300 * 9**2 / 2 * RATES[BOARD], rel=0.3)


def test_a_bad_lot_has_its_own_months():
    (cause,) = raised(fleet(board=1 + 4 * UNITS.suspect(-14, -12)))
    assert cause.ship_months == (-14, -12)


def test_two_causes_are_both_found_and_one_may_be_of_all_modes():
    bad_region = (UNITS.levels["region"] == 3) & (UNITS.cohort >= -12)
    found = raised(fleet(board=1 + 4 * UNITS.suspect(since=-9), every_mode=1 + 1.5 * bad_region))
    assert set(named(found)) == {(SUPPLIER, SUSPECT, BOARD), (2, 3, ALL_MODES)}
    assert len(found) == 2


def test_neighbouring_bands_of_a_number_are_one_cause():
    band = UNITS.levels["band"]
    exposure = fleet(board=1 + 4 * ((band >= 3) & (UNITS.cohort >= -12))).at(0)
    attributes = [replace(one, values=band) if one.name == "band" else one for one in exposure.segments.attributes]
    (cause, *_) = find_causes(replace(exposure, segments=replace(exposure.segments, attributes=attributes)), -1)
    assert (cause.levels, cause.actual / cause.expected) == (range(3, 5), pytest.approx(5, rel=0.25))


def test_an_old_difference_is_no_news_until_it_grows_or_while_its_level_is_young():
    always = 1 + 2 * UNITS.suspect()
    assert not any(raised(fleet(seed, board=always)) for seed in range(5))
    (cause,) = raised(fleet(board=always * (1 + 3 * UNITS.suspect(since=-8))))
    assert named([cause]) == [(SUPPLIER, SUSPECT, BOARD)]
    assert (cause.usual_ratio, cause.actual / cause.expected) == pytest.approx((3, 4), rel=0.3)

    newcomer = np.where(UNITS.suspect(until=-11), 0, UNITS.levels["supplier"])
    units = replace(UNITS, levels=UNITS.levels | {"supplier": newcomer})
    assert named(raised(fleet(units=units, board=1 + 2 * units.suspect()))) == [(SUPPLIER, SUSPECT, BOARD)]


def test_a_region_is_not_blamed_for_being_sent_the_worse_suppliers_units():
    region = np.where(UNITS.suspect(since=-12), 3, UNITS.levels["region"])
    units = replace(UNITS, levels=UNITS.levels | {"region": region})
    assert not raised(fleet(units=units, every_mode=1 + 3 * units.suspect()))


def test_what_is_common_to_a_ship_month_or_is_one_levels_improvement_blames_nobody():
    assert not raised(fleet(board=1 + 5 * (UNITS.cohort >= -8)))
    improved = (UNITS.levels["plant"] != 0) & (UNITS.cohort >= -14)
    assert not raised(fleet(every_mode=1 - 0.7 * improved))


def test_the_repeats_of_a_few_units_are_not_a_cause():
    lemons = np.flatnonzero(UNITS.suspect(since=-6))[:3]
    repaired = fleet(board=1 + 2000 * np.isin(np.arange(len(UNITS.day)), lemons))
    assert not raised(repaired)
    exposure = repaired.at(0)
    claims = replace(exposure.segments.claims, unit=np.full(len(exposure.segments.claims), -1))
    assert find_causes(replace(exposure, segments=replace(exposure.segments, claims=claims)), -1)[0].p_value < 1e-12


def test_where_all_dealers_differ_only_an_extreme_one_is_raised():
    units = DescribedUnits.drawn(RNG(0), 8000, range(-16, 0), dealers=40)
    by_dealer = RNG(1).gamma(10, 0.1, 40)
    assert not raised(fleet(units=units, every_mode=by_dealer[units.levels["dealer"]]))
    by_dealer[7] = 6
    assert named(raised(fleet(units=units, every_mode=by_dealer[units.levels["dealer"]]))) == [(4, 7, ALL_MODES)]


def test_clean_fleets_whose_units_differ_alert_no_more_often_than_the_stated_rate():
    units = DescribedUnits.drawn(RNG(0), 300, range(-24, 0), dealers=20)
    frail = (fleet(seed, units, every_mode=5 * RNG(seed).gamma(0.5, 2, len(units.day))) for seed in range(40))
    assert sum(bool(raised(one)) for one in frail) <= stats.binom(40, 0.025).ppf(0.95)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 60), st.floats(0.02, 0.9)), min_size=1, max_size=5))
def test_a_small_p_value_is_no_less_than_the_exact_one_and_the_quick_bound_holds(months):
    claims, others, share = np.array(months, dtype=float).T
    both = np.array([claims, others])
    records = LevelRecords.of(both, both, np.array([share, 1 - share])).take([0])
    windows = BuildWindows(0, len(months))
    tests = records.tests(windows, np.array([True]), 0.0)
    assert windows.weights.sum() == pytest.approx(1)
    assert tests.evidence.max() <= records.most_evidence()[0] + 1e-9
    for window, (first, last) in enumerate(zip(*windows.ends, strict=True)):
        chances = np.ones(1)
        for month in range(first, last + 1):
            total = claims[month] + others[month]
            chances = np.convolve(chances, stats.binom.pmf(np.arange(total + 1), total, share[month]))
        exact = chances[int(claims[first : last + 1].sum()) :].sum()
        assert tests.p_value[0, window] >= min(exact * (1 - 1e-6), 0.1)
        assert tests.p_value[0, window] >= np.exp(-tests.evidence[0, window] - 5)


def test_tests_that_found_nothing_may_be_handed_in_as_one():
    """With 1,000 tests the bars are 0.00005, 0.0001, ..."""
    found = [Comparison("", 0, 9, 1, p_value, weight=0.001) for p_value in (0.00004, 0.00009, 0.00016)]
    rest = Comparison("", 0, 0, 0, 1.0, weight=0.997)
    assert discoveries([*found, rest], 0.05).tolist() == [True, True, False, False]
