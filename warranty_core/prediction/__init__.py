"""From a fit to forecasts of returns and cost. Nothing here knows a model."""
