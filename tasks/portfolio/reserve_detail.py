"""The reserve in its parts, and the adjustments that only the whole portfolio can place."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import pandas as pd

from schemas.names import ALL, did_you_mean, name_key
from tasks.common.run import Run
from tasks.validate.notices import Notice
from warranty_core.money.adjustments import Amount
from warranty_core.prediction.bands import Remaining
from warranty_core.product import Outlook
from warranty_core.product.amounts import with_amounts
from warranty_core.product.books import SUMMED, TOTAL, cost_points


def with_stated_amounts(run: Run, outlooks: list[Outlook]) -> list[Outlook]:
    spelt = {name_key(outlook.product): outlook.product for outlook in outlooks}
    amounts = [
        Amount(stated.name, stated.amount or 0.0, stated.product and spelt[name_key(stated.product)])
        for stated in run.config.adjustments_at(run.freeze, "amount")
        if stated.product is None or name_key(stated.product) in spelt
    ]
    return with_amounts(outlooks, amounts)


def reserve_detail_rows(outlooks: Sequence[Outlook], portfolio: Remaining | None, currency: str | None) -> pd.DataFrame:
    """`portfolio` is the cost of all products together."""
    if not outlooks:
        return pd.DataFrame()
    parts = pd.concat([outlook.books.parts.assign(product=outlook.product) for outlook in outlooks])
    totals = [_total(outlook.product, outlook.books.parts, outlook.cost) for outlook in outlooks]
    if outlooks[0].product != ALL:  # a product of that name is the only one, and its total is the portfolio's
        totals.append(_total(ALL, parts, portfolio))
    rows = [parts.assign(is_total=False), pd.DataFrame(totals).assign(is_total=True, part=ALL)]
    return pd.concat(rows, ignore_index=True).assign(currency=currency)


def _total(product: str, parts: pd.DataFrame, cost: Remaining | None) -> dict[str, object]:
    points = cost_points(cost.draws) if cost else {}
    return {"product": product, "kind": TOTAL, **parts[SUMMED].sum(skipna=False), **points}


def idle_adjustments(run: Run, modes: Mapping[str, Collection[str]], outlooks: Sequence[Outlook]) -> Iterator[Notice]:
    """Those that the reserve does not hold. A campaign is judged where its units are counted.

    `modes` are those of each product, fitted or not.
    """
    held = {name for outlook in outlooks if outlook.cost for name in outlook.books.parts.part}
    held |= {name for outlook in outlooks for name in outlook.books.fixes}
    for stated in run.config.adjustments_at(run.freeze):
        if stated.kind == "campaign" or stated.name in held:
            continue
        products = set(filter(stated.applies_to, modes))
        unfitted = products - {outlook.product for outlook in outlooks}
        unfitted_modes = {name_key(mode) for product in unfitted for mode in modes[product]}
        if not products:
            advice = did_you_mean(stated.product or "", modes, "Correct the name, unless it is yet to ship.")
            why = f"no product is called `{stated.product}`. {advice}"
        elif unfitted == products or name_key(stated.failure_mode or "") in unfitted_modes:
            why = "its product has no forecast. `model_fits` says why."
        elif stated.kind == "fix":
            known = sorted({mode for product in products for mode in modes[product]})
            advice = did_you_mean(stated.failure_mode or "", known, "Correct the name, unless it is yet to be seen.")
            why = f"no return has the mode `{stated.failure_mode}`. {advice}"
        else:
            why = "no cost is known to add it to. Give the returns a `cost`, or set `costs.per_return`."
        message = f'The {stated.kind} "{stated.name}" is not in the reserve: {why}'
        yield Notice("adjustment", message)
