"""The table `roll_forward`: gathers what each freeze held, for the formulas in `warranty_core.money.roll_forward`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace

import numpy as np
import pandas as pd

from schemas.names import ALL
from tasks.common.totals import parts_of
from tasks.portfolio.assumptions import ADJUSTMENT, changed_settings, notes_on_changes
from tasks.portfolio.claims_since import AMOUNTS, ClaimsSince, by_mode_key, claims_since, mode_key
from tasks.portfolio.two_freezes import TwoFreezes
from tasks.validate.checks import CAMPAIGN_WORK
from tasks.validate.notices import listed
from warranty_core.fleet import PLANNED
from warranty_core.money.roll_forward import RollForward, revalue
from warranty_core.product.books import AMOUNT, CAMPAIGN, FIX, ProductBooks

_UNKNOWN = RollForward(*[np.nan] * len(fields(RollForward)))
_WORTH_SAYING = 0.05
"""Of the claims since: the share that late paperwork ordinarily stays under."""
_OWED = ("covered", CAMPAIGN_WORK)
"""The fates of the claims that have left the reserve. Those held back are still in it."""


@dataclass(frozen=True)
class Rolled:
    product: str
    status: str
    amounts: RollForward
    notes: tuple[str, ...]


def roll_forward(pair: TwoFreezes, claims: pd.DataFrame | None, rates: Mapping[str, float]) -> Rolled:
    """`claims` are its covered claims, or None if it has left the inputs. `rates` are those of [costs]."""
    before, outlook, changed = pair.reserve_before, pair.outlook, changed_settings(pair)
    opening = 0.0 if before is None else float(before.mean_cost)
    if claims is None:
        note = "It is no longer in the shipments, so its reserve has left the total."
        return Rolled(
            pair.product, "ended", RollForward(opening, adjustments=-opening, change_in_scope=-opening), (note,)
        )

    held, rate, notes = _held_before(pair), 1.0, list(notes_on_changes(changed))
    if old_and_new := pair.currencies:
        rate = rates.get(old_and_new[0], 1.0)
        notes.append(_note_on_currency(*old_and_new, rates))
    prices = (held.cost / held.claims * rate).dropna()
    if outlook:
        prices = outlook.books.prices.dropna().groupby(mode_key).mean().combine_first(prices)
    since = claims_since(pair, claims, prices, changed)
    reported = RollForward(
        opening,
        claims=float(since.known.cost.sum()),
        restated_claims=float(since.restated.cost),
        estimated_claims=since.estimated,
    )
    if outlook is None:
        lost = reported.claims - opening
        note = "It has no forecast at this freeze, so the total holds no reserve for it. That is no release."
        return Rolled(
            pair.product, "not_fitted", replace(reported, adjustments=lost, change_in_scope=lost), (note, *notes)
        )
    if outlook.cost is None or np.isnan(outlook.cost.mean):
        note = "No cost is known for it. Give the returns a `cost`, or set `costs.per_return`."
        return Rolled(pair.product, "no_cost", replace(_UNKNOWN, opening=opening), (note, *notes))

    reported = replace(reported, closing=outlook.cost.mean)
    if pair.units[0].empty:
        return Rolled(pair.product, "new", _moved(pair, outlook.books, reported, since, held, changed, 1.0), ())
    if before is None or np.isnan(opening):
        note = f"It had no {'forecast' if before is None else 'cost'} then, so its earlier units enter the reserve now."
        return Rolled(pair.product, "restored", _entered(pair, outlook.books, reported, since), (note, *notes))
    if abs(since.restated.claims) > max(_WORTH_SAYING * abs(since.known.claims.sum()), 1):
        notes.append(f"The months before the opening have {since.restated.claims:+,.0f} claims against that freeze.")
    if not pair.previous_has_books:
        notes.append("The previous freeze kept no record of its settings, so a changed one cannot be named.")
    amounts = _moved(pair, outlook.books, reported, since, held, changed, rate)
    return Rolled(pair.product, "continued", amounts, tuple(notes))


def _note_on_currency(then: str, now: str, rates: Mapping[str, float]) -> str:
    if then in rates:
        return f"The opening is in {then}, and is put into {now} at {rates[then]:g}."
    return (
        f"The opening is in {then} and all else in {now}, so the change in cost holds the exchange. "
        f"To show it apart, give {then} a rate in `costs.rates`."
    )


def _held_before(pair: TwoFreezes) -> pd.DataFrame:
    """The previous reserve by mode: after its fixes, and without campaigns and amounts."""
    before, costs = pair.reserve_before, pair.previous.tables["claim_costs"]
    if pair.previous_has_books or before is None:
        claims, price = costs.remaining_claims.to_numpy(float), costs.future_cost_per_claim.to_numpy(float)
        return by_mode_key(pd.DataFrame({"claims": claims, "cost": claims * price}, costs.failure_mode))
    # Release 1.0 has modes only over its horizon, and one price for each. The reserve is taken to have the same mix.
    detail = pair.previous.tables["forecast_detail"]
    detail = parts_of(detail[detail.population != PLANNED]).set_index("failure_mode")
    mix = by_mode_key(detail.assign(claims=detail.expected, cost=detail.expected_cost))
    if not (mix.sum() > 0).all():
        mix = pd.DataFrame(1.0, [ALL], AMOUNTS)
    return mix / mix.sum() * [before.mean_returns, before.mean_cost]


def _new_units(pair: TwoFreezes, books: ProductBooks, since: ClaimsSince) -> float:
    return float(since.of_new_units.cost.sum() + books.to_come.by_mode(1 - pair.known_before).cost.sum())


def _stated(parts: pd.DataFrame) -> float:
    """What campaigns and amounts hold of a reserve."""
    return float(parts.mean_cost[parts.kind.isin([CAMPAIGN, AMOUNT])].sum())


def _entered(pair: TwoFreezes, books: ProductBooks, reported: RollForward, since: ClaimsSince) -> RollForward:
    """Of a product that had units but no reserve: all that they have cost since, and will, is a change in scope."""
    of_earlier_units = reported.claims - since.of_new_units.cost.sum()
    scope = float(of_earlier_units + books.to_come.by_mode(pair.known_before).cost.sum())
    new_units, adjustments = _new_units(pair, books, since), scope + _stated(books.parts)
    return replace(reported, new_units=new_units, adjustments=adjustments, change_in_scope=scope)


def _moved(
    pair: TwoFreezes,
    books: ProductBooks,
    reported: RollForward,
    since: ClaimsSince,
    held: pd.DataFrame,
    changed: Collection[str],
    rate: float,
) -> RollForward:
    """Adds the causes to `reported`. `held` is the opening by mode, and `rate` puts it into today's currency."""
    parts_then, same_time = pair.previous.tables["reserve_detail"], pair.known_before * pair.within_old_horizon
    to_come = by_mode_key(books.to_come.by_mode(same_time))
    longer_horizon = float(books.to_come.by_mode(pair.known_before - same_time).cost.sum())

    # A campaign's mode is all adjustment, also what the model held for it before the campaign was declared.
    campaigns = list(map(mode_key, pair.campaigns[1].failure_mode))
    work, arrived = _split(since.known.sub(since.of_new_units, fill_value=0), campaigns)
    released, held = _split(held, campaigns)
    adjustments_then = _stated(parts_then) + released.cost.sum()
    adjustments_now = _stated(books.parts) + work.cost.sum()
    # A fix is an adjustment when it is declared, changed or withdrawn. While it stands, its claims are experience.
    with_all_fixes = held
    for fix in parts_then[parts_then.kind == FIX].itertuples():
        if ADJUSTMENT + fix.part in changed:
            of_its_modes = (
                with_all_fixes if pd.isna(fix.failure_mode) else _split(held, [mode_key(fix.failure_mode)])[0]
            )
            effect = (of_its_modes / of_its_modes.sum()).fillna(0.0) * [fix.mean_returns, fix.mean_cost]
            held, adjustments_then = held.sub(effect, fill_value=0), adjustments_then + effect.cost.sum()
    for name, by_cohort in books.fixes.items():
        if ADJUSTMENT + name in changed:
            effect = by_mode_key(by_cohort.by_mode(same_time))
            to_come, adjustments_now = to_come.sub(effect, fill_value=0), adjustments_now + effect.cost.sum()

    expected_now = to_come.add(arrived, fill_value=0)
    if list(held.index) == [ALL]:  # no modes were told apart then
        expected_now = expected_now.groupby(lambda _: ALL).sum()
    change, translation = revalue(held * [1.0, rate], expected_now), reported.opening * (rate - 1)
    return replace(
        reported,
        new_units=_new_units(pair, books, since),
        change_in_frequency=change.frequency + longer_horizon,
        change_in_cost=change.cost + translation,
        adjustments=float(adjustments_now - adjustments_then * rate),
        longer_horizon=longer_horizon,
        currency_translation=translation,
    )


def _split(by_mode: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those modes, and the others."""
    chosen = by_mode.index.isin(keys)
    return by_mode[chosen], by_mode[~chosen]


def roll_forward_rows(rolled: Sequence[Rolled], reconciliation: pd.DataFrame) -> pd.DataFrame:
    """With the total, which is null wherever a product is. Its note has those of the products, each said once."""
    owed = reconciliation[reconciliation.fate.isin(_OWED)].groupby("product").unpaid_cost.sum()
    nothing_owed = 0.0 if reconciliation.unpaid_cost.notna().any() else np.nan
    rows = pd.DataFrame(
        {"product": row.product, "is_total": False, "status": row.status, "note": " ".join(row.notes) or None}
        | asdict(row.amounts)
        | {"reported_unpaid": owed.get(row.product, 0.0) + nothing_owed}
        for row in rolled
    )
    products_by_note: dict[str, list[str]] = {}
    for row in rolled:
        for note in row.notes:
            products_by_note.setdefault(note, []).append(row.product)
    notes = [
        note if len(products) == len(rolled) else f"{listed(products)}: {note}"
        for note, products in products_by_note.items()
    ]
    sums = rows[[*asdict(_UNKNOWN), "reported_unpaid"]].sum(skipna=False).to_dict()
    total = sums | {"product": ALL, "is_total": True, "note": _at_most(notes)}
    return pd.concat([rows, pd.DataFrame([total])], ignore_index=True)


def _at_most(notes: list[str], most: int = 8) -> str | None:
    more = f" The products' rows have {len(notes) - most:,} more notes." if len(notes) > most else ""
    return " ".join(notes[:most]) + more or None
