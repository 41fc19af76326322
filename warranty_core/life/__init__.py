"""Life: the hazard of each failure mode by age, use and stress.

`models` are built from `distributions`, and estimated and resampled by `fitting`.
"""
