"""Four of our top-level packages have names that a team's own may have too, and Python can import only one of each.

They keep those names because deployments name their entry points by them. Nothing here imports any of them.
"""

import sys
import warnings
from collections.abc import Iterator
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

_NEEDED = ("flows", "tasks", "schemas")
_NEVER_IMPORTED = "deployments"
_OUR_ROOT = Path(__file__).resolve().parents[1]


class HiddenPackageError(ImportError):
    """Python would import someone else's module in place of one that we need."""


def require_our_packages() -> None:
    if hidden := [_ours_is_hidden(name, place) for name in _NEEDED if (place := _foreign_place(name))]:
        raise HiddenPackageError("\n".join([*hidden, _remedy()]))


def warn_of_namesakes() -> None:
    """Of those that do not stop us."""
    found = [
        f"warranty-forecast's package `{name}` hides {place}, so `import {name}` will not find that."
        for name in (*_NEEDED, _NEVER_IMPORTED)
        if not _foreign_place(name)
        for place in _namesakes_on_path(name)
    ]
    if place := _foreign_place(_NEVER_IMPORTED):
        found.append(f"{_ours_is_hidden(_NEVER_IMPORTED, place)} Only copying our prefect.yaml needs it.")
    if found:
        warnings.warn("\n".join([*found, _remedy()]), stacklevel=3)


def _ours_is_hidden(name: str, place: str) -> str:
    return f"{place} hides warranty-forecast's own package `{name}`."


def _remedy() -> str:
    return (
        "Rename yours, or move it into a package of your own, such as `acme.flows`. Or keep its folder off Python's "
        "path: unset PYTHONPATH, and start Python elsewhere or with -P. Or give warranty-forecast an environment of "
        "its own, and start its deployments with Prefect's `run_deployment`: "
        "see docs/reference/python.md#from-another-project."
    )


def _foreign_place(name: str) -> str | None:
    """Where `import name` leads, if that is not to us."""
    try:
        spec = find_spec(name)
    except ValueError:  # put into `sys.modules` by hand
        return repr(sys.modules[name])
    if spec is None:
        return None
    place = Path(next(iter(spec.submodule_search_locations or ()), spec.origin or name)).resolve()
    return None if place == _OUR_ROOT / name else str(place)


def _namesakes_on_path(name: str) -> Iterator[Path]:
    """A folder with no __init__.py loses to a package anywhere on the path. One with no Python in it is only data."""
    for folder in dict.fromkeys(Path(entry).resolve() for entry in sys.path):
        if folder != _OUR_ROOT and PathFinder.find_spec("warranty_core", [str(folder)]):
            continue  # another copy of us
        try:
            if (folder / f"{name}.py").is_file():
                yield folder / f"{name}.py"
            if folder != _OUR_ROOT and any(any(folder.glob(f"{name}/{code}")) for code in ("*.py", "*/*.py")):
                yield folder / name
        except OSError:  # Python skips a folder that it cannot read, too
            continue
