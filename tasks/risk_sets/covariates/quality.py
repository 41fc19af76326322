"""What was filled in, averaged or left out of the histories."""

from typing import Literal

from duckdb import DuckDBPyConnection

from schemas.errors import UserError
from tasks.common.database import run_script
from tasks.validate.findings import Finding, Outcome

_TALLIES: dict[str, tuple[Literal["rows", "units"], str]] = {
    "no_sensor": (
        "units",
        "The unit has no reading of `{}` from its time in service. It is taken to be like the rest.",
    ),
    "late_start": ("units", "Readings of `{}` start late. Before them, the unit's level and the season stand in."),
    "early_end": ("units", "Readings of `{}` stop early. After them, the unit's level and the season stand in."),
    "wild": (
        "units",
        "The unit has a reading of `{}` far outside the usual range. It is used, and one such value can hide the "
        "covariate's effect. If it is an error code, leave it blank.",
    ),
    "gap": ("rows", "The reading of `{}` follows a gap of over three usual intervals. It holds over the whole gap."),
    "blank": ("rows", "The reading gives no value of `{}`, so the unit's next value holds over it."),
    "after_exit": ("rows", "The reading of `{}` is from after the unit's failure or removal, and is not used."),
    "averaged": ("rows", "`{}` is read several times a day, so it is averaged over each day of a unit's age."),
    "zero": ("rows", "`{}` is 0, which has no log. It is taken as 1% of the median of the other readings."),
}
_FEWEST_TO_JUDGE = 20
"""With fewer readings, as in a fleet's first days, equal values only warn."""


def covariate_findings(db: DuckDBPyConnection) -> list[Finding]:
    """Raises UserError for a covariate that varies in no product."""
    run_script(db, __package__, "tallies")
    rows, findings = db.sql("FROM covariate_tallies").to_arrow_table().to_pylist(), []
    for row in rows:
        name, product, checked = row["name"], row["product"], {"units": row["units"], "rows": row["readings"]}
        for check, (counts, message) in _TALLIES.items():
            if caught := int(row[check] or 0):
                outcome: Outcome = "warning" if check == "wild" or row["lowest"] is None else "counted"
                described = f"{check}({name})", int(checked[counts]), caught, outcome, message.format(name)
                findings.append(Finding("covariates", *described, product, counts=counts))
        if row["lowest"] is None or row["lowest"] < row["highest"]:
            continue
        message = (
            f"The covariate `{name}` never varies: it is {row['lowest']:g} in every reading, so its effect cannot be "
            "told from the scale of life. Remove it from [model] covariates, or check the export."
        )
        if row["readings"] >= _FEWEST_TO_JUDGE and all(o["lowest"] == o["highest"] for o in rows if o["name"] == name):
            raise UserError(message)
        findings.append(Finding("covariates", f"never_varies({name})", 0, 0, "warning", message, product))
    return findings
