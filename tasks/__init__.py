"""The stages of a run, as plain typed functions. They pass paths and small values, never frames."""
