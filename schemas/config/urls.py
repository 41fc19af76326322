"""Paths that are relative to a config at a URL."""

import posixpath
from urllib.parse import quote


def is_web(place: str) -> bool:
    return place.lower().startswith(("http://", "https://"))


def beside(url: str, path: str) -> str:
    """The URL of `path`, seen from the file at `url`.

    It stays on that host or in that bucket, and keeps the user and password. On the web it keeps the query too, which
    may hold a token for the whole folder.
    """
    scheme, _, rest = url.partition("://")
    mark = query = ""
    if is_web(url):
        rest, mark, query = rest.partition("?")
        path = quote(path)
    host, _, file = rest.partition("/")
    return f"{scheme}://{host}{posixpath.normpath(posixpath.join('/', posixpath.dirname(file), path))}{mark}{query}"
