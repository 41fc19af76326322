import numpy as np
import pytest
from scipy import stats

from warranty_core import FitOptions, fit_fleet
from warranty_core.cover.terms import ModeTerms, Warranty
from warranty_core.simulation import Design, simulate


@pytest.mark.parametrize("of_name", [2**63 - 1, 2**63, 2**64 - 1])
def test_modes_with_their_own_terms_are_fitted_whatever_the_product_s_name_hashes_to(of_name):
    design = Design(500, (-12, 0), {"Fan": stats.expon(scale=50), "Pump": stats.expon(scale=80)}, Warranty(24))
    fleet = simulate(design, np.random.default_rng(0)).fleet()
    options = FitOptions(distribution="exponential", replicates=20, seed=(0, of_name))
    fit = fit_fleet(fleet, Warranty(24, by_mode={"Pump": ModeTerms(age_limit=48)}), options)
    assert fit.kind == "lifetime"
