"""One product as the previous freeze had it and as this one has."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from schemas.names import name_key
from tasks.common.totals import parts_of
from tasks.portfolio.returned import units_and_returns
from tasks.publish import Earlier
from warranty_core.arrays import divide
from warranty_core.product import Outlook
from warranty_core.product.books import CAMPAIGN

_UNITS = "units"
"""A further table of each freeze: `units_and_returns`, by ship month."""


@dataclass(frozen=True)
class TwoFreezes:
    product: str
    previous: Earlier
    current: Earlier
    """Of its tables, those of the past and of the books."""
    outlook: Outlook | None
    """None if it has no forecast now."""
    previous_has_books: bool
    """False for a freeze of release 1.0, which has no `claims_history`, `reserve_detail` or `assumptions`."""
    campaign_work: pd.DataFrame | None = None
    """All that is known today: `claims` and `cost` by `failure_mode` and `report_date`. None if it has had none."""

    @cached_property
    def reserve_before(self) -> pd.Series | None:
        rows = self.previous.tables["reserve"]
        return rows.iloc[0] if len(rows) else None

    @property
    def units(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """`shipped` and `returned` by ship month, then and now."""
        return self.previous.tables[_UNITS], self.current.tables[_UNITS]

    @cached_property
    def known_before(self) -> pd.Series:
        """By ship month, the share of today's units that the previous freeze knew."""
        then, now = (units.shipped for units in self.units)
        shares = divide(then.reindex(now.index, fill_value=0).to_numpy(float), now.to_numpy(float))
        return pd.Series(np.minimum(shares, 1), now.index)

    @cached_property
    def within_old_horizon(self) -> pd.Series:
        """By ship month, the share of its remaining returns that fall in the time that the previous reserve ran to.

        It is 1 where cover ends, since both reserves then run to its end.
        """
        shares, before = pd.Series(1.0, self.known_before.index), self.reserve_before
        if self.outlook is None or self.outlook.limited or before is None:
            return shares
        cumulative = self.outlook.remaining.iloc[:, :-1].cumsum(axis=1)
        for month, returns in cumulative[cumulative.iloc[:, -1] > 0].iterrows():
            shares[month] = read_at(before.through, self.current.freeze, returns) / returns.iloc[-1]
        return shares.reindex(self.known_before.index)

    @cached_property
    def campaigns(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Their rows of `reserve_detail`, then and now."""
        then, now = (freeze.tables["reserve_detail"] for freeze in (self.previous, self.current))
        return then[then.kind == CAMPAIGN], now[now.kind == CAMPAIGN]

    @cached_property
    def currencies(self) -> tuple[str, str] | None:
        """Then and now, if both are named and they differ."""
        then, now = (
            next(filter(pd.notna, freeze.tables["reserve_detail"].currency), None)
            for freeze in (self.previous, self.current)
        )
        return (then, now) if then is not None and now is not None and then != now else None


def pair_up(
    previous: Earlier,
    current: Earlier,
    outlooks: dict[str, Outlook | None],
    campaign_work: Mapping[str, pd.DataFrame] | None = None,
) -> list[TwoFreezes]:
    """For each of today's products, and then for each that only the previous reserve has."""
    then, now = _tables_by_product(previous), _tables_by_product(current)
    reserves, present = previous.tables["reserve"], set(map(name_key, outlooks))
    gone = [name for name in parts_of(reserves)["product"] if name_key(name) not in present]
    return [
        TwoFreezes(
            product,
            Earlier(previous.freeze, {name: rows_of(product) for name, rows_of in then.items()}),
            Earlier(current.freeze, {name: rows_of(product) for name, rows_of in now.items()}),
            outlooks.get(product),
            previous_has_books=not previous.tables["assumptions"].empty,
            campaign_work=(campaign_work or {}).get(product),
        )
        for product in (*outlooks, *gone)
    ]


def _tables_by_product(freeze: Earlier) -> dict[str, Callable[[str], pd.DataFrame]]:
    tables = freeze.tables | {_UNITS: units_and_returns(freeze.tables).set_index("ship_month")}
    return {name: _by_product(rows) for name, rows in tables.items()}


def _by_product(rows: pd.DataFrame) -> Callable[[str], pd.DataFrame]:
    """However the product was spelt then. The portfolio's rows are left out, since a product may be called `all`."""
    if "is_total" in rows and "population" not in rows:
        rows = parts_of(rows)
    # On a product's few rows, Python's own strings are quicker than Arrow's.
    rows = rows.astype({name: object for name, kind in rows.dtypes.items() if isinstance(kind, pd.StringDtype)})
    keys = {name: name_key(name) for name in rows["product"].dropna().unique()}
    places = rows.groupby(rows["product"].map(keys)).indices if len(rows) else {}
    return lambda product: rows.take(places.get(name_key(product), []))


def read_at(day: date, start: date, cumulative: pd.Series) -> float:
    """A cumulative forecast by period end, read at any day."""
    days = [0, *((end - start).days for end in cumulative.index)]
    return float(np.interp((day - start).days, days, [0.0, *cumulative]))
