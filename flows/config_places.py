"""Where a config may be: at a path, at a URL, or at whichever of them an environment variable holds; and an output."""

import os
from pathlib import Path
from urllib.request import url2pathname

from schemas.config import Config, load_config
from schemas.config.inputs import without_credentials
from schemas.config.loading import Amendment, config_at_url
from schemas.errors import UserError
from tasks.common.stores import read_file


def config_place(given: str | Path) -> Path | str:
    """A path, or as text a URL. `env:NAME` keeps a URL's credentials off the command line and the Prefect server."""
    place = str(given)
    if place.startswith("env:"):
        variable = place.removeprefix("env:")
        if not (place := os.environ.get(variable, "").strip()):
            raise UserError(
                f"the environment variable {variable} is not set where this run executes. "
                "Set it to the config's path or URL."
            )
    if place.lower().startswith("file://"):
        return Path(url2pathname(place[len("file://") :]))
    return place if "://" in place else Path(place)


def read_config(place: Path | str, amended: Amendment = dict) -> Config:
    return load_config(place, amended) if isinstance(place, Path) else config_at_url(read_file(place), place, amended)


def located(place: str | os.PathLike[str]) -> str:
    """A URL as it is, and a path made absolute."""
    written = os.fspath(place)
    return written if "://" in written else str(Path(written).expanduser().absolute())


def require_no_credentials(output: str) -> None:
    """An output is named in messages, pages and Prefect's artifacts."""
    if without_credentials(output) != output:
        raise UserError(f"output {without_credentials(output)}: put credentials in the environment, not in the URL.")
