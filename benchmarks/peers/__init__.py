"""One fit and 10,000 bootstrap refits, beside SurPyval, lifelines, reliability and R's survreg."""
