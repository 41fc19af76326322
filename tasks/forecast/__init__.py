"""Forecasts one fitted product and stages its tables."""

from tasks.forecast.stage import forecast_product

__all__ = ["forecast_product"]
