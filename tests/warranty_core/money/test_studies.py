"""The studies of docs/methods/accuracy.md, on a few fleets."""

import numpy as np
import pytest

from benchmarks.studies import accrual_after_fix, claim_costs
from benchmarks.studies.study import fleet_rng
from warranty_core.simulation import simulate


def test_under_inflation_the_claims_to_come_are_priced_right_and_a_plain_average_is_not():
    """One fleet's error has a standard deviation of 3.4%, so the mean of four has 1.7%."""
    rows, rngs = {"8%": claim_costs.ROWS["8% inflation"]}, [fleet_rng("claim costs", number) for number in range(4)]
    found = [claim_costs.outcomes(simulate(claim_costs.DESIGN, rng), rows, 200, rng)[0] for rng in rngs]
    error, plain, _, reserve_held, _ = np.mean(found, axis=0)
    assert abs(error) < 0.05
    assert plain == pytest.approx(-0.125, abs=0.03)
    assert reserve_held >= 0.75


def test_a_year_after_a_fix_the_accrual_rate_has_followed_it():
    """One fleet's error has a standard deviation of 7%. By the old design the rate would be 140% too high."""
    found = [accrual_after_fix.errors(12, 100, fleet_rng("fix 12", number)) for number in range(3)]
    assert np.abs(np.mean(found, axis=0)[:, 0]).max() < 0.12
