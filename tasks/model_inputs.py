"""The inputs that models read themselves, beside the fleet."""

from typing import Any

from tasks.covariates import histories_for
from tasks.lab_tests import load_lab_tests
from tasks.risk_sets import ProductData, RiskSets
from tasks.run import Run


def model_inputs(run: Run, risk_sets: RiskSets, product: str, data: ProductData) -> dict[str, Any]:
    return {
        "lab_tests": load_lab_tests(run, risk_sets, product, data),
        "histories": histories_for(run, risk_sets, product),
    }
