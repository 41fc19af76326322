"""The order of the stages, the two ways to run them (on Prefect, or directly), and the command line."""
