"""How users' names are compared, and how a mistyped one is matched with a known one."""

import difflib
from collections.abc import Callable, Iterable

ALL = "all"


def name_key(name: str) -> str:
    """Names that differ only by case or spaces are one."""
    return "".join(name.split()).lower()


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6, key: Callable[[str], str] = name_key) -> str | None:
    """The known name most like `name`, as it is spelled in `known`, if their likeness (0 to 1) reaches `cutoff`."""
    by_key = {key(other): other for other in known}
    return next((by_key[match] for match in difflib.get_close_matches(key(name), by_key, 1, cutoff)), None)


def did_you_mean(name: str, known: Iterable[str], otherwise: str) -> str:
    """A sentence that suggests the nearest known name, or `otherwise` if none is near."""
    near = nearest(name, known)
    return otherwise if near is None else f"Did you mean `{near}`?"
