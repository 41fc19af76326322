"""The last guard: a reserve that has moved far more than its last interval allowed, and the likely cause."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tasks.common.totals import totals_of
from tasks.portfolio.changes import Revision
from tasks.portfolio.two_freezes import TwoFreezes
from tasks.publish import Earlier
from tasks.validate.notices import Notice, listed
from warranty_core.money.roll_forward import RollForward
from warranty_core.monitoring.revisions import is_far_outside
from warranty_core.product.books import AMOUNT, CAMPAIGN

_KIND = "reserve_moved"
_RESTATED = 0.05
"""Late paperwork changes the past by less than this share."""
_MISSED = 0.01
"""The p-value at which the returns since are news in themselves."""


@dataclass(frozen=True)
class ReserveMove:
    """Of the units known at the previous freeze, from then on."""

    before: float
    upper: float
    """The 95% point of `before`."""
    now: float
    """What they have brought since, and what is still to come."""
    returns: float
    """Those that `before` stood for."""
    unit: str
    repriced: float = 0.0
    """Of `now`, what other prices have added."""

    @property
    def is_far(self) -> bool:
        return is_far_outside(self.before, self.upper, self.now, self.returns)


class Compared(NamedTuple):
    pair: TwoFreezes
    revision: Revision | None
    amounts: RollForward


def moved_reserves(previous: Earlier, compared: Sequence[Compared]) -> Iterator[Notice]:
    """Adjustments are the user's own doing, and raise nothing in money."""
    reserves, since = previous.tables["reserve"], f"Since {previous.freeze}"
    before = {product.pair.product: row for product in compared if (row := product.pair.reserve_before) is not None}
    ended = [
        product.pair.product for product in compared if product.pair.units[1].empty and product.pair.outlook is None
    ]
    if gone := sorted(name for name in ended if name in before and before[name].mean_returns >= 1):
        yield Notice(
            _KIND,
            f"{since}, the reserve has lost {listed(gone)}, which had "
            f"{sum(before[name].mean_returns for name in gone):,.0f} returns to come. The shipments no longer have "
            "that name: check that the export is whole, unless it was renamed.",
        )
    revised = [(product, product.revision) for product in compared if product.revision]
    moved = False
    for product, revision in revised:
        if move := _far_move(before[product.pair.product], [product]):
            moved, name = True, product.pair.product
            subject = "the reserve" if len(compared) - len(ended) == 1 else f"the reserve of {name}"
            yield Notice(_KIND, f"{since}, {subject} {_told(move)} {_likely_cause(move, [revision])}", name)
    # Small products can all move one way with none far out by itself.
    if len(revised) == len(before) > 1 and not moved:
        together, revisions = zip(*revised, strict=True)
        if move := _far_move(totals_of(reserves).iloc[0], together):
            yield Notice(_KIND, f"{since}, the reserve of all products {_told(move)} {_likely_cause(move, revisions)}")


def _far_move(before: pd.Series, compared: Sequence[Compared]) -> ReserveMove | None:
    parts = pd.concat(product.pair.previous.tables["reserve_detail"] for product in compared)
    stated = parts[parts.kind.isin([CAMPAIGN, AMOUNT])]
    returns, upper_returns = np.array([before.mean_returns, before.p95_returns], float) - stated.mean_returns.sum()
    cost, upper_cost = np.array([before.mean_cost, before.p95_cost], float) - stated.mean_cost.sum()
    repriced = sum(product.amounts.change_in_cost for product in compared)
    recounted = sum(product.amounts.change_in_frequency - product.amounts.longer_horizon for product in compared)
    returns_now = sum(product.revision.returns for product in compared if product.revision)
    moves = [
        ReserveMove(returns, upper_returns, returns_now, returns, " returns"),
        ReserveMove(cost, upper_cost, cost + recounted + repriced, returns, "", repriced),
    ]
    return next((move for move in moves if move.is_far), None)


def _told(move: ReserveMove) -> str:
    return (
        f"has moved far more than its interval allowed. It was {move.before:,.0f}{move.unit} (95% point "
        f"{move.upper:,.0f}); the same units now come to {move.now:,.0f}, their claims since included."
    )


def _likely_cause(move: ReserveMove, revisions: Sequence[Revision]) -> str:
    """Faults in the inputs first, since they also show as every later cause."""

    def totals(pairs: Iterator[tuple[float, float]]) -> tuple[float, float]:
        then, now = map(sum, zip(*pairs, strict=True))
        return then, now

    then, now = totals(revision.units_shipped for revision in revisions)
    if abs(now - then) > _RESTATED * then:
        return (
            f"Likely cause: the earlier ship months had {then:,.0f} units and now have {now:,.0f}. "
            "Check the shipments for rows that are missing or there twice."
        )
    then, now = totals(revision.past_returns for revision in revisions)
    if abs(now - then) > _RESTATED * then + 1:
        return (
            f"Likely cause: the earlier months had {then:,.0f} returns and now have {now:,.0f}. "
            "Check the claims for rows that are missing or there twice, and the [warranty] limits."
        )
    if abs(move.repriced) > _RESTATED * move.before:
        returns = sum(revision.returns for revision in revisions) or 1.0
        then, now = (move.now - move.repriced) / returns, move.now / returns
        return (
            f"Likely cause: a return cost {then:,.2f} and now costs {now:,.2f}. "
            "Check the largest costs, their currency, and [costs]."
        )
    actual, expected = totals((revision.actual, revision.expected) for revision in revisions)
    if abs(actual - expected) > _RESTATED * expected and (
        len(revisions) > 1 or any(revision.miss and revision.miss.p_value < _MISSED for revision in revisions)
    ):
        advice = (
            "If the newest claims have not arrived, set `complete_through` under [inputs.returns]."
            if actual < expected
            else "See the alerts for where they came from."
        )
        return f"Likely cause: {actual:,.0f} returns have come since, against {expected:,.0f} forecast. {advice}"
    return (
        "The claims since do not explain it, so the likely cause is a change in the config or in the model chosen. "
        "The `note` in `roll_forward` names it; else compare the two freezes' `model_fits`."
    )
