"""Says how many claims, and how much money, the forecast leaves out, and which setting would count them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from schemas.inputs import RETURNS
from tasks.risk_sets.left_out import ClaimTotal, LeftOut
from tasks.validate import Finding
from tasks.validate.checks import LIKE_LINES, checks_of
from tasks.validate.notices import listed

CLAIMS_LEFT_OUT = "claims_left_out"
_WORTH_SAYING = 0.02
"""Of the claims or of the money: about what finance would call immaterial in a reserve."""

_AFTER_CLAIM = 'set `after_claim = "repaired"` or `"replaced"` under [warranty]'
_REASONS = {
    "repeat": f"not a unit's first. If cover goes on after a claim, {_AFTER_CLAIM}.",
    "more_than_shipped": f"quarantined as more than were shipped. If a unit can claim again, {_AFTER_CLAIM}.",
    "past_age_limit": "past the age limit. If you pay for those, lengthen `age_limit` under [warranty], for all "
    "modes or in `by_mode`, or give the shipments their `warranty_months`.",
    "past_usage_limit": "past the usage limit. If you pay for those, raise `usage_limit` under [warranty], for all "
    "modes or in `by_mode`, or give the shipments their `warranty_usage`.",
    "lines": "quarantined as repeated or negative rows. If they are a claim's lines or credits, its cost is wrong "
    "until you set `claim_lines = true` under [inputs.returns].",
    "quarantined": "quarantined. No setting counts those: correct them, as the table `quarantine` says.",
}


@dataclass(frozen=True)
class _UncountedClaims:
    by_reason: pd.DataFrame
    """`claims` and `cost`, for each reason that leaves any out."""
    whole: ClaimTotal

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "_UncountedClaims":
        totals = rows.groupby("reason")[["claims", "cost"]].sum()
        left_out = totals[totals.any(axis=1) & (totals.index != "used")]
        ranked = left_out.sort_values(["claims", "cost"], ascending=False, kind="stable")
        return cls(ranked, ClaimTotal(int(totals.claims.sum()), totals.cost.sum()))

    @property
    def claims(self) -> int:
        return int(self.by_reason.claims.sum())

    @property
    def shares(self) -> tuple[float, float]:
        """Of the claims and of the money."""
        return self.claims / (self.whole.claims or 1), self.by_reason.cost.sum() / (self.whole.cost or 1)

    def finding(self, subject: str, product: str | None, more: str = "") -> Finding:
        of_claims, of_money = self.shares
        cost = f", and {self.by_reason.cost.sum():,.0f} of their {self.whole.cost:,.0f} in money ({of_money:.1%})"
        sentences = [
            f"The forecast and reserve {subject}leave out {self.claims:,} of {self.whole.claims:,} claims so far "
            f"({of_claims:.1%}){cost if self.whole.cost else ''}.{more}",
            *(
                f"{claims:,} {'is' if claims == 1 else 'are'} {_REASONS[str(reason)]}"
                for reason, claims in self.by_reason.claims.items()
            ),
        ]
        return Finding("returns", CLAIMS_LEFT_OUT, 0, 0, "warning", " ".join(sentences), product)


def uncounted_claims(left_out: Mapping[str, LeftOut], reconciliation: pd.DataFrame) -> Iterator[Finding]:
    """One warning for all products if it holds of their total, else one for each that it holds of."""
    valid = [(name, reason, *total) for name in left_out for reason, total in left_out[name]._asdict().items()]
    rows = pd.DataFrame([*valid, *_quarantined(reconciliation)], columns=["product", "reason", "claims", "cost"])
    tallies = {str(name): _UncountedClaims.of(of_product) for name, of_product in rows.groupby("product")}
    worst_first = sorted(tallies, key=lambda name: -max(tallies[name].shares))
    over = [name for name in worst_first if max(tallies[name].shares) > _WORTH_SAYING]
    if max((whole := _UncountedClaims.of(rows)).shares) <= _WORTH_SAYING:
        yield from (tallies[name].finding(f"of {name} ", name) for name in over)
    elif len(left_out) == 1:
        yield whole.finding("", next(iter(left_out)))
    else:
        shares = listed([f"{name} ({max(tallies[name].shares):.1%})" for name in over])
        yield whole.finding("", None, f" Of either, the most is left out of {shares}." if over else "")


def _quarantined(reconciliation: pd.DataFrame) -> Iterator[tuple[str | None, str, int, float]]:
    """A rejected credit is no claim, but it puts one wrong, and its money by as much as a charge would."""
    rejections = {check.name for check in checks_of(RETURNS) if check.outcome == "quarantined"}
    for row in reconciliation[reconciliation.fate.isin(rejections)].fillna({"charges": 0, "credits": 0}).itertuples():
        reason = "lines" if row.fate in LIKE_LINES else row.fate if row.fate in _REASONS else "quarantined"
        yield row.product, reason, row.claims or row.rows, row.charges - row.credits
