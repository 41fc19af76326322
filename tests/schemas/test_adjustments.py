from datetime import date

import pytest

from schemas.config import load_config
from schemas.errors import UserError

FIX = '[[adjustments]]\nname = "Bearing"\nkind = "fix"\nshipped_from = 2026-01-01\nfactor = 0.4\n'
CAMPAIGN = """[[adjustments]]
name = "Recall"
kind = "campaign"
failure_mode = "24V"
known_from = 2026-08-01
take_up = 0.8
cost_per_unit = 150.0
duration = "9 months"
"""
AMOUNT = (
    '[[adjustments]]\nname = "Suit"\nkind = "amount"\namount = 5.0\nknown_from = 2026-09-01\nreleased_on = 2026-11-01\n'
)


def loaded(folder, text):
    (folder / "warranty.toml").write_text(f'[inputs]\nshipments = "s.csv"\nreturns = "r.csv"\n{text}')
    return load_config(folder / "warranty.toml")


@pytest.mark.parametrize(
    ("freeze", "known"),
    [("2025-12-31", ""), ("2026-07-31", "B"), ("2026-08-01", "BR"), ("2026-10-31", "BRS"), ("2026-11-01", "BR")],
)
def test_a_freeze_sees_only_what_was_known_then(tmp_path, freeze, known):
    adjustments = loaded(tmp_path, FIX + CAMPAIGN + AMOUNT).adjustments_at(date.fromisoformat(freeze))
    assert "".join(one.name[0] for one in adjustments) == known


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FIX.replace("factor = 0.4\n", ""), 'the fix "Bearing" needs `factor`'),
        (FIX + "take_up = 0.5\n", "has no use for `take_up`. Its keys are name, kind"),
        (FIX + CAMPAIGN.replace("0.8", "80"), "[[adjustments]] number 2: `adjustments.take_up` = 80"),
        (FIX.replace("2026-01-01", "2026"), "write a date, such as"),
        (FIX.replace("factor", "facter"), "Did you mean `factor`?"),
        (FIX.replace("[[adjustments]]", "[adjustments]"), "in double brackets"),
        (FIX + FIX.replace("Bearing", "bearing"), 'two [[adjustments]] are named "bearing"'),
        (CAMPAIGN + CAMPAIGN.replace("Recall", "Other"), "have one `failure_mode`"),
        (CAMPAIGN + "shipped_from = 2025-06-01\nshipped_to = 2025-03-01\n", "`shipped_to` before `shipped_from`"),
        (CAMPAIGN.replace("24V", "All"), "a `failure_mode` of its own"),
        ("[costs]\ninflation = 4\n", 'such as 0.04 for 4%, or "auto"'),
        ('[costs]\ndiscount_rate = "3%"\n', "as a fraction"),
    ],
)
def test_a_mistake_is_told_with_its_remedy(tmp_path, text, message):
    with pytest.raises(UserError) as error:
        loaded(tmp_path, text)
    assert message in str(error.value)
