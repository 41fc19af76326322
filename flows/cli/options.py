"""The arguments and options that commands share."""

from datetime import date
from typing import Annotated, Any

import typer


def _date(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from None
    if not 1900 <= day.year < 2200:
        raise typer.BadParameter(f"{text!r} is not between the years 1900 and 2199.")
    return day


def date_option(*names: str, help: str) -> Any:
    return typer.Option(*names, parser=_date, metavar="YYYY-MM-DD", help=help, show_default=False)


def count_option(help: str) -> Any:
    return typer.Option(min=1, max=500, help=help)


ConfigFile = Annotated[
    str, typer.Argument(metavar="CONFIG", help="The TOML config: a path, a URL, or env:NAME.", show_default=False)
]
Freeze = Annotated[
    date | None, date_option(help="Use what was known on this day. Default: the last month or period end.")
]
Output = Annotated[str | None, typer.Option(metavar="DIR", help="Folder or URL, in place of the config's `output`.")]
Replace = Annotated[bool, typer.Option("--replace", help="Publish over what is there for this freeze.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same stages without Prefect.")]
