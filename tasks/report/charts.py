"""Plots as images that lie inside the page."""

import base64
import logging
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from tasks.report.plots.style import as_svg

logger = logging.getLogger(__name__)


def chart(draw: Callable[..., Figure], *arguments: Any) -> str | None:
    """A data URL, or None if the plot cannot be drawn. As an image, an SVG keeps its ids and styles to itself."""
    try:
        svg = drawn(draw, arguments)
    except Exception:
        logger.warning("The report leaves out a plot: %s failed", draw.__name__, exc_info=True)
        return None
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def drawn(draw: Callable[..., Figure], arguments: tuple[Any, ...]) -> bytes:
    return as_svg(draw(*arguments))
