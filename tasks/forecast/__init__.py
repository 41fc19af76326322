"""Gathers one product's data and settings, has the core forecast it, and stages its tables."""

from tasks.forecast.failures import product_part, record_failure, statistics_of_one_product
from tasks.forecast.families import pool_families, summarise_products
from tasks.forecast.stage import OUTLOOKS, forecast_product

__all__ = [
    "OUTLOOKS",
    "forecast_product",
    "pool_families",
    "product_part",
    "record_failure",
    "statistics_of_one_product",
    "summarise_products",
]
