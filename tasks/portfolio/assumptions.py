"""The settings that each product's reserve rests on, and which of them have changed."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd

from schemas.config import DAYS_IN
from schemas.outputs.money import ASSUMPTIONS
from tasks.common.run import Run
from tasks.portfolio.two_freezes import TwoFreezes
from warranty_core.product import Outlook

ADJUSTMENT = "adjustments."
"""Before an adjustment's name, in `setting`."""
FISCAL = "calendar"
"""The setting that is there only under a fiscal calendar."""
_OF_THE_FORECAST = {"period", "horizon", "method", "drift", "removals"}
_OF_THE_RETURNS = {"keep", "drop", "claim_lines"}
_LENGTHS_OF_TIME = ("age_limit", "duration", "mean", "sd", "age")


def assumption_rows(run: Run, models: Mapping[str, str | None], outlooks: Sequence[Outlook]) -> pd.DataFrame:
    """`models` has every product, with the model chosen for it if it was fitted."""
    config = run.config
    shared = {
        "release": version("warranty-forecast"),
        "forecast": config.forecast.model_dump(include=_OF_THE_FORECAST),
        FISCAL: "fiscal" if config.forecast.period_ends else None,
        "inputs.returns": config.inputs.returns.model_dump(include=_OF_THE_RETURNS, exclude_defaults=True),
    }
    rows, parts = [], {outlook.product: set(outlook.books.parts.part) for outlook in outlooks}
    for product, model in models.items():
        sections = config.for_product(product)
        stated = {
            "warranty": sections.warranty.model_dump(),
            "costs": sections.costs.model_dump(),
            "model": sections.model.model_dump(exclude_defaults=True, exclude={"scenarios"}),
        }
        rows += [(product, *setting) for setting in (*_flat({"model": model}), *_flat(stated | shared))]
        for adjustment in config.adjustments_at(run.freeze):
            if adjustment.applies_to(product) and (product not in parts or adjustment.name in parts[product]):
                terms = _flat(adjustment.model_dump(exclude={"name", "product"}))
                rows.append((product, ADJUSTMENT + adjustment.name, ", ".join(f"{key} {text}" for key, text in terms)))
    return pd.DataFrame(rows, columns=ASSUMPTIONS.names)


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, _as_written(key, value)


def _as_written(key: str, value: object) -> str:
    if isinstance(value, float) and key in _LENGTHS_OF_TIME:
        months, days = divmod(value, DAYS_IN["month"])
        return f"{value:g} days" if days else f"{months:g} months"
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return (
        f"{value:.12g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)
    )


def changed_settings(pair: TwoFreezes) -> dict[str, tuple[str | None, str | None]]:
    """Their values then and now. Of a freeze of release 1.0 only the model is known, and that it had no adjustments."""
    then, now = (
        dict(zip(rows.setting, rows.value, strict=True))
        for rows in (pair.previous.tables["assumptions"], pair.current.tables["assumptions"])
    )
    if not pair.previous_has_books:
        then = {name: value for name, value in now.items() if not name.startswith(ADJUSTMENT)}
        then["model"] = next(iter(pair.previous.tables["forecast"].model), None)
    if not (then and now):
        return {}
    changed = {name: (then.get(name), now.get(name)) for name in then | now if then.get(name) != now.get(name)}
    return {name: values for name, values in changed.items() if name != "model" or all(values)}


def notes_on_changes(changed: Mapping[str, tuple[str | None, str | None]]) -> Iterator[str]:
    for name, (then, now) in changed.items():
        if name.startswith(ADJUSTMENT):
            event = "is new" if then is None else "no longer applies" if now is None else "has been changed"
            yield f'The adjustment "{name.removeprefix(ADJUSTMENT)}" {event}.'
        else:
            subject = f"The {name}" if name in ("model", "release") else f"`{name}`"
            yield f"{subject} was {then or 'not set'} and is now {now or 'not set'}."
