"""Whether the Prefect server is new enough to hear what a run tells it."""

import logging
import re

import prefect
from prefect.client.base import ServerType
from prefect.settings import get_current_settings

from schemas.errors import UserError

logger = logging.getLogger(__name__)

OLDEST_SERVER = (3, 6, 14)
"""Since this release a client opens the events socket with an `auth` message. An older server takes that for a
malformed event and hangs up. Task runs travel as events, so both are lost, while the flow run's own state arrives."""


def server_version() -> tuple[int, ...] | None:
    """None for Prefect Cloud, which is always current, and for a server that does not say."""
    with prefect.get_client(sync_client=True) as client:
        if client.server_type == ServerType.CLOUD:
            return None
        try:
            answer = str(client.api_version())
        except Exception:  # such as a proxy that hides /admin
            return None
    numbers = re.match(r"([1-9]\d*)\.(\d+)\.(\d+)", answer)  # a build from source may call itself 0.0.0
    return tuple(map(int, numbers.groups())) if numbers else None


def require_recent_server(version: tuple[int, ...] | None, otherwise: str = "") -> None:
    """`otherwise` is a further remedy."""
    if version is None or version >= OLDEST_SERVER:
        return
    theirs, oldest = (".".join(map(str, numbers)) for numbers in (version, OLDEST_SERVER))
    problem = (
        f"the Prefect server is version {theirs}. One older than {oldest} loses this run's tasks and events, so that "
        f"no notice or alert would be sent. Upgrade the server to {prefect.__version__}, as here{otherwise}."
    )
    if get_current_settings().client.server_version_check_enabled:
        raise UserError(f"{problem} To run without them, set PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED=false.")
    logger.warning("Going on, although %s", problem)
