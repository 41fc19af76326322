"""The schedules. A package, so that `warranty serve` finds prefect.yaml wherever the program is installed."""
