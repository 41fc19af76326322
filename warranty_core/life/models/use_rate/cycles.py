"""Rows with their ages in cycles of use."""

from dataclasses import replace

import numpy as np

from warranty_core.fleet import Fleet
from warranty_core.life.fitting.life_table import with_early_failures


def in_cycles(rows: Fleet, usage_limit: float, unconnected_rate: float) -> Fleet:
    """Cycles = age × use rate (Hong and Meeker 2010, §2.6), or the usage on a connected unit's return where it has one.

    Connected survivors are censored at their usage limits. The other rows are only multiplied by `unconnected_rate`.
    """
    rate = np.where(rows.connected, rows.use_rate, unconnected_rate)
    usage_is_known = rows.connected & rows.failed & ~np.isnan(rows.usage)
    censored_at = np.where(rows.connected & ~rows.failed, rows.usage_limits(usage_limit), np.inf)
    cycles = np.minimum(np.where(usage_is_known, rows.usage, rows.age * rate), censored_at)
    upper = np.where(usage_is_known | (rate == 0), np.nan, rows.age_upper * rate)
    scaled = replace(rows, age=cycles, age_upper=upper, entry=np.minimum(rows.entry * rate, cycles))
    # Each population's failures at zero end at its own first failure, since the two may be on different scales.
    for population in (rows.connected, ~rows.connected):
        scaled.age_upper[population] = with_early_failures(scaled.take(population)).age_upper
    return scaled
