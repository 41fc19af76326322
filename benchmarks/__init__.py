"""Studies too long for the test suite. Each runs as `python -m benchmarks.<name>` and prints a markdown table."""
