import numpy as np
import pytest
from scipy import stats

from warranty_core.monitoring.calibration import coverage_evidence


def evidence(missed, step=3, horizon=12):
    """`missed` is products × origins."""
    product, origin = np.indices(np.shape(missed)).reshape(2, -1)
    above = np.ravel(missed).astype(bool)
    return coverage_evidence(product, origin * step * 1.0, origin * step + horizon * 1.0, above, above & False, 0.9)


def test_forecasts_that_do_not_overlap_get_the_exact_binomial_test():
    found = evidence([[1] * 4 + [0] * 8], step=12)
    assert found.independent == 12
    assert found.p_value == pytest.approx(stats.binomtest(4, 12, 0.1, alternative="greater").pvalue)
    assert found.too_narrow
    assert not evidence([[1] * 3 + [0] * 9], step=12).too_narrow


def test_one_bad_quarter_in_four_overlapping_years_is_one_miss():
    found = evidence([[0, 0, 1, 1, 1, 1, 0, 0, 0]])
    assert found.independent == pytest.approx(81 / (9 + 2 * (8 * 0.75 + 7 * 0.5 + 6 * 0.25)))
    assert (found.too_narrow, found.too_few) == (False, True)


def test_a_short_record_can_be_bad_enough_to_judge():
    found = evidence([[1] * 9])
    assert (found.too_narrow, found.too_few) == (True, False)


def test_products_that_miss_together_count_as_one():
    assert evidence([[0, 1, 0, 0]] * 50, step=12).independent == pytest.approx(4)
    assert evidence(np.eye(4), step=12).independent == pytest.approx(16)


@pytest.mark.parametrize(("products", "shared"), [(1, 0.0), (10, 0.0), (10, 0.5)])
def test_sound_intervals_are_seldom_called_too_narrow_and_halved_ones_often(products, shared):
    """Monthly errors are normal, with a part that all products share. Sixteen quarterly origins look a year on."""
    rng = np.random.default_rng(0)
    months = np.sqrt(shared) * rng.normal(size=(1000, 1, 57)) + np.sqrt(1 - shared) * rng.normal(
        size=(1000, products, 57)
    )
    errors = np.lib.stride_tricks.sliding_window_view(months, 12, axis=-1)[..., ::3, :].sum(axis=-1) / np.sqrt(12)

    def called_too_narrow(width):
        return np.mean([evidence(np.abs(record) > width * stats.norm.ppf(0.95)).too_narrow for record in errors])

    assert called_too_narrow(1.0) <= 0.05
    assert called_too_narrow(0.5) > (0.9 if products > 1 else 0.2)
