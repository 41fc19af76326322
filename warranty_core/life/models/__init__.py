"""Reliability models. `seam` says what a model is, `registry` lists them and `fleet_fit` runs one."""
