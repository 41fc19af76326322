"""From one product's data and settings to its tables. A refresh and a backtest add only reading and writing."""

from warranty_core.money.claim_costs import ClaimCosts
from warranty_core.product.backtest import backtest_forecasts
from warranty_core.product.inputs import ProductData, ProductSettings
from warranty_core.product.tables import Outlook, ProductTables, product_tables

__all__ = [
    "ClaimCosts",
    "Outlook",
    "ProductData",
    "ProductSettings",
    "ProductTables",
    "backtest_forecasts",
    "product_tables",
]
