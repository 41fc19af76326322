"""What a run says of itself when it ends: whether it changed anything, and where to read the results."""

from collections.abc import Collection, Sequence

from flows.refresh import Refreshed
from flows.request import Outcome
from tasks.validate.notices import listed

_MOST_NAMES = 20


def changed_anything(outcomes: Sequence[Outcome]) -> bool:
    plans = [outcome.plans for outcome in outcomes if isinstance(outcome, Refreshed) and outcome.plans]
    return any(outcome.changed for outcome in (*outcomes, *plans))


def closing_lines(outcomes: Sequence[Outcome]) -> list[str]:
    """Of one freeze, or of a backfill's, with the pages of the last."""
    last, new = outcomes[-1].published, sum(outcome.changed for outcome in outcomes)
    what = f"the {last.owner.flow.replace('_', '-')} for {last.freeze}"
    if len(outcomes) > 1:
        what = f"every freeze from {outcomes[0].published.freeze} to {last.freeze}"
    if new == len(outcomes):
        said = f"Published {what} to {last.output}"
    elif new:
        said = f"Published {new} of {len(outcomes)} freezes to {last.output}; the others were there already"
    elif changed_anything(outcomes):
        said = f"Published only test plans: {what} was already published to {last.output}"
    else:
        said = f"Nothing changed: {what} was already published to {last.output}"
    pages = last.pages() or {"Tables": ", ".join(last.table_rows)}
    return [said, *(f"{title}: {place}" for title, place in pages.items())]


def some_of(names: Collection[str]) -> str:
    return listed(sorted(names), _MOST_NAMES)
