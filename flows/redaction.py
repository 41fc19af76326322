"""Keeps credentials out of everything that is shown or stored."""

import os
import re

from schemas.config.inputs import without_credentials

_URL = re.compile(r"\w+://\S+")
_SECRET_VARIABLE = re.compile(r"SECRET|PASSWORD|TOKEN$|_KEY$|_KEY_ID$|AUTH_STRING$")
_SHORTEST_SECRET = 8
"""A shorter value, such as "true", would blank out ordinary words."""


def redact(text: str) -> str:
    """Without URLs' passwords and signed queries, and without the values of the environment's secrets."""
    for name, value in os.environ.items():
        if len(value) >= _SHORTEST_SECRET and value in text and _SECRET_VARIABLE.search(name):
            text = text.replace(value, "***")
    return _URL.sub(lambda url: without_credentials(url[0]), text)


def redact_error(error: Exception) -> Exception:
    """The error itself, cleaned if it is ours; otherwise, where it holds a secret, a plain one that says the same."""
    if redact(f"{error} {error!r}") == f"{error} {error!r}":
        return error
    if type(error).__module__.startswith(("schemas", "warranty_core", "tasks")):
        error.args = (redact(str(error)),)
        return error
    kind = next((kind for kind in (ConnectionError, TimeoutError, OSError) if isinstance(error, kind)), RuntimeError)
    return kind(redact(str(error))).with_traceback(error.__traceback__)
