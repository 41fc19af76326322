"""Opens the store that a URL names, and says what is wrong if it cannot."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from schemas.config.inputs import without_credentials
from schemas.config.urls import is_web
from schemas.errors import UserError

MAX_SILENT_SECONDS = 300
"""For which a web server may send nothing. A download that flows may take any time."""

_ALLOWED_IN_URLS = "%:/?#[]@!$&'()*+,;="

_EXTRAS = {
    "warranty-forecast[s3]": ("s3", "s3a"),
    "fsspec[abfs]": ("abfs", "abfss", "az"),
    "fsspec[gcs]": ("gs", "gcs"),
    "fsspec[sftp]": ("sftp", "ssh"),
    "fsspec[smb]": ("smb",),
    "fsspec[oci]": ("oci", "ocilake"),
    "fsspec[dropbox]": ("dropbox",),
}
"""The schemes that each serves. An extra is not always named like its scheme."""


def read_file(place: str) -> bytes:
    """A small file, at a path or a URL. An OSError with no `errno` is a failed download, and worth another try."""
    if "://" not in place:
        return Path(place).read_bytes()
    with store_errors(place):
        if is_web(place):
            return web_store().cat_file(as_written(place))
        store, path = file_system(place, skip_instance_cache=True)
        return store.cat_file(path)


def file_system(url: str, **options: Any) -> tuple[Any, str]:
    """fsspec's file system, and the path within it."""
    import fsspec  # late: local files do not need it
    from fsspec.registry import known_implementations

    # fsspec learns of abfss only from Azure's package, so without that it would call the scheme unknown.
    known_implementations.setdefault("abfss", known_implementations["abfs"])
    store, path = fsspec.core.url_to_fs(url, **options)
    return store, path


def install_advice(scheme: str) -> str:
    from fsspec.registry import known_implementations

    if extra := next((extra for extra, schemes in _EXTRAS.items() if scheme in schemes), None):
        return f"Run: pip install '{extra}'"
    return str(known_implementations.get(scheme, {}).get("err", "pip install the one that gives fsspec this scheme."))


def web_store() -> Any:
    import aiohttp  # late: local files need neither
    from fsspec.implementations.http import HTTPFileSystem

    session = {
        "timeout": aiohttp.ClientTimeout(total=None, sock_connect=MAX_SILENT_SECONDS, sock_read=MAX_SILENT_SECONDS),
        "trust_env": True,  # HTTP_PROXY, HTTPS_PROXY and NO_PROXY
        "requote_redirect_url": False,
    }
    return HTTPFileSystem(client_kwargs=session, encoded=True, skip_instance_cache=True)


def as_written(url: str) -> str:
    """Escapes only what cannot be sent, such as a space: a signature holds for one spelling of the path and query."""
    parts = urlsplit(url)
    user, at, host = parts.netloc.rpartition("@")
    url = parts._replace(netloc=user + at + host.encode("idna").decode()).geturl()
    return quote(re.sub("%(?![0-9a-fA-F]{2})", "%25", url), safe=_ALLOWED_IN_URLS)


@contextmanager
def store_errors(url: str) -> Iterator[None]:
    """Sorts failures into the user's mistakes and those worth a retry. Their own text can hold the URL's secrets."""
    shown = without_credentials(url)
    try:
        yield
    except UserError:
        raise
    except ImportError:
        scheme = url.partition("://")[0]
        raise UserError(f"{shown}: {scheme}:// needs an extra package. {install_advice(scheme)}") from None
    except FileNotFoundError:
        raise UserError(f"{shown}: no such file. Check the URL.") from None
    except Exception as error:
        cause = type(error).__name__ + (f": {error}" if shown == url else "")
        status = getattr(error, "status", None)
        denied = status in (401, 403, 407) or re.search("Credentials|Auth", type(error).__name__)
        if denied or isinstance(error, PermissionError):
            raise UserError(f"{shown}: no access ({cause}). Check the credentials.") from None
        mistaken = status in range(400, 500) and status not in (408, 429)  # those two ask for another try
        if mistaken or isinstance(error, ValueError) or type(error).__name__ == "ParamValidationError":
            raise UserError(f"{shown}: not a URL that can be read ({cause}). Check its scheme and path.") from None
        raise OSError(f"{shown}: the download failed ({cause})") from None
