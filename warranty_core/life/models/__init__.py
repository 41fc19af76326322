"""Reliability models. `seam` says what a model is, `registry` lists them and `fit` runs one."""
