"""The SQL through which dashboards read an output."""

from importlib.resources import files
from pathlib import Path

from schemas.config.inputs import without_credentials
from schemas.errors import UserError
from schemas.outputs.runs import RUNS
from tasks.common.database import literal

VIEWS = files("tasks.publish").joinpath("sql", "views.sql")


def views_of(output: str) -> str:
    """The views' file, pointed at this folder or URL, so that it can be loaded from anywhere."""
    if without_credentials(output) != output:
        raise UserError(f"{without_credentials(output)}: give DuckDB the credentials as a secret, not in the URL.")
    if "://" not in output:
        output = str(Path(output).expanduser().absolute())
        if not Path(output, RUNS.name).is_dir():
            raise UserError(f"{output}: nothing is published there. Name the `output` folder of a refresh.")
    return f"SET VARIABLE warranty_output = {literal(output)};\n\n{VIEWS.read_text(encoding='utf-8')}"
