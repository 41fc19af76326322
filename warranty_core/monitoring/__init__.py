"""Holds forecasts and fits against what happened."""
