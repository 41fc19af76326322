"""The returns that a fit expects, by stratum and period: of the past for drift, and of the future for forecasts."""
