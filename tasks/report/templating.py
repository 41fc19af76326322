"""What every page's template may use."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import jinja2
import pandas as pd

from schemas.names import ALL
from tasks.report import wording
from tasks.report.plots.style import BLUE, GREY, ORANGE
from tasks.report.prose import Prose, words


def fill(template: str, prose: Prose, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tasks.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (wording.change, wording.counted, wording.day, wording.label, wording.number, wording.rate, words)
    environment.filters |= {function.__name__: function for function in (*filters, wording.share, wording.span)}
    environment.filters |= {"prose": prose.html, "rows": _rows}
    environment.tests["known"] = pd.notna
    environment.globals |= {"ALL": ALL, "BLUE": BLUE, "GREY": GREY, "ORANGE": ORANGE, "next_id": count(1).__next__}
    return environment.get_template(template).render(**values)


def _rows(items: pd.DataFrame | Sequence[Any]) -> Sequence[Any]:
    return [row for _, row in items.iterrows()] if isinstance(items, pd.DataFrame) else items
