"""Figures drawn from the output tables. Each `..._figure` gives a Matplotlib Figure and leaves no other trace."""
