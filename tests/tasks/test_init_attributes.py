import pandas as pd

from schemas.config import load_config
from tasks.init import propose_config


def test_likely_columns_are_proposed_and_work_once_switched_on(tmp_path):
    rows = range(40)
    columns = {
        "Serial No": [f"S{row}" for row in rows],
        "Ship Date": "2023-01-15",
        'Plant "X"': [10 + row % 3 for row in rows],
        "Colour": ["red", "blue"] * 20,
        "Length (m)": [1.5 + row for row in rows],
        "Offset": [row - 5 for row in rows],
        "Order No": list(rows),
        "Remark": [f"note {row}" for row in rows],
        "Status": ["active", "failed"] * 20,
        "Invoiced": ["2023-01-20", "2023-01-21"] * 20,
        "Company": "Ours",
    }
    pd.DataFrame(columns).to_csv(tmp_path / "shipments.csv", index=False)
    (tmp_path / "claims.csv").write_text("Serial No,Repair Date\nS1,2024-01-15\n")
    proposal = propose_config(tmp_path)
    assert "switch on [model.attributes]" in proposal.summary
    assert not load_config(proposal.path).model.attributes

    settings, header, proposed = proposal.path.read_text().partition("# [model.attributes]")
    proposal.path.write_text(settings + (header + proposed).replace("# ", ""))
    kinds = {'Plant "X"': "category", "Colour": "category", "Length (m)": "log", "Offset": "linear"}
    assert load_config(proposal.path).model.attributes == kinds
