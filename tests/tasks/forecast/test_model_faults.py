"""Two simulated exports on which a stub of a month, or one odd month, was once taken for a lasting change."""

from datetime import date
from pathlib import Path

import pytest

from tests.support.stages import refreshed

FAULTS = Path(__file__).parent / "faults"


def test_a_weekend_at_the_start_of_a_month_is_no_fall():
    """Weekend failures are booked on Monday, and the freeze is Sunday the 2nd. About 4,250 returns are to come."""
    tables = refreshed(FAULTS / "early_in_month/warranty.toml", date(2025, 11, 2))
    last = tables["forecast"].iloc[-1]
    assert tables["reserve"].mean_returns[0] == pytest.approx(4250, rel=0.05)
    assert last.cumulative_lower < 4250 < last.cumulative_upper < 5000
    assert tables["alerts"].empty


def test_one_doubled_month_may_pass_or_last():
    """2,133 returns are to come if it passes, and about 4,300 if it lasts."""
    tables = refreshed(FAULTS / "one_doubled_month/warranty.toml", date(2025, 12, 31))
    last, reserve = tables["forecast"].iloc[-1], tables["reserve"].mean_returns[0]
    assert last.cumulative_lower < 2133 < reserve < 4300 < last.cumulative_upper
    (note,) = tables["notes"].query("message.str.contains('rests on')").message
    assert note.startswith("2025-12 had 390 returns")
    without = float(note.split("would be ")[1].split()[0].replace(",", ""))
    assert without == pytest.approx(2133, rel=0.05)
    assert f"{1 - without / reserve:.0%} of it rests on that month" in note
