"""The inputs that models read themselves, beside the fleet."""

from typing import Any

from tasks.risk_sets import ProductData, RiskSets
from tasks.run import Run


def model_inputs(run: Run, risk_sets: RiskSets, product: str, data: ProductData) -> dict[str, Any]:
    return {}
