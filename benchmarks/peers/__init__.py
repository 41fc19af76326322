"""Fits, bootstrap refits and reserves, beside SurPyval, lifelines, reliability, chainladder and survreg."""
