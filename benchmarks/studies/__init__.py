"""Studies too long for the test suite. Each runs as `python -m benchmarks.studies.<name>` and prints a table."""
