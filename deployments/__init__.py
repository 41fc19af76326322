"""The schedules. A package, so that prefect.yaml can be found wherever the program is installed."""
