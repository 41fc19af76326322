"""Replacements that have what remains of the first unit's usage limit, where no telemetry gives the rate of use."""

import numpy as np
import pytest

from tests.support.fleets import fitted, forecast_of
from tests.support.recurrent_usage import World
from warranty_core.cover import Warranty


@pytest.mark.parametrize(("scale", "units"), [(52, 40_000), (11, 4000)])
def test_the_reserve_is_what_the_same_units_go_on_to_claim(scale, units):
    """Half of the units reach the usage limit first. The same seed plays the same lives for longer."""
    world, elapsed = World(Warranty(36, 43_200, "replaced", "remaining"), scale), 1.0 + np.arange(units) % 48
    fleet = world.fleet(0, elapsed)
    to_come = world.fleet(0, elapsed + 36).failures().sum() - fleet.failures().sum()
    fit = fitted(fleet, "weibull", world.warranty, 4, kind="age_usage")
    assert forecast_of(fit, 6, 6.0).total.expected[-1] == pytest.approx(to_come, rel=0.05)
