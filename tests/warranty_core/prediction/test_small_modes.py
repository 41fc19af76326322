"""Pooled modes are worked out as one bundle, which must change nothing but the time taken."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.fleets import fitted, forecast_of, simulated, weibull
from warranty_core.cover import Warranty
from warranty_core.cover.terms import ModeTerms
from warranty_core.life.models.bundles import Bundles

LIVES = {f"part {number:02d}": weibull(1.2, 150 * (1 + number) ** 1.3) for number in range(14)}


@pytest.mark.parametrize("by_mode", [{}, {f"part {number:02d}": ModeTerms(12) for number in (1, 7, 9, 11)}])
def test_bundles_give_the_forecast_of_their_modes(monkeypatch, by_mode):
    warranty = Warranty(24, by_mode=by_mode)
    fleet = simulated(units=1500, shipping=(-20, 0), lives=LIVES, warranty=warranty).fleet()
    fit = fitted(fleet, warranty=warranty, distribution="weibull", replicates=3000)
    assert Bundles.of(fit.members, fit.cover).bundle.max() < len(fleet.modes) - 4
    quick = forecast_of(fit, 3, 4.0).returns.cumulative

    monkeypatch.setattr(Bundles, "of", lambda _, cover, *apart: Bundles(np.arange(len(cover.modes))))
    plain = forecast_of(fit, 3, 4.0).returns.cumulative
    np.testing.assert_allclose(quick.expected, plain.expected, rtol=1e-6)
    for bounds in ("lower", "upper"):
        np.testing.assert_allclose(getattr(quick, bounds), getattr(plain, bounds), atol=1, rtol=0.03)


def test_a_member_too_slight_to_have_a_replicate_is_bundled_too():
    fit = fitted(simulated(units=1500, shipping=(-20, 0), lives=LIVES).fleet(), distribution="weibull", replicates=200)
    slight = replace(fit.leading, weight=0.0, draws=fit.leading.draws[:0])
    both = replace(fit, fitted=replace(fit.fitted, members=(fit.leading, slight)))
    np.testing.assert_array_equal(forecast_of(both, 3).total.upper, forecast_of(fit, 3).total.upper)
