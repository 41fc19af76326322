"""How much a fitted product leans on its priors, for its notes and for the portfolio."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from warranty_core.life.models.beliefs import believed_failures
from warranty_core.life.models.credibility import believed_returns
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.portfolio import Ties
from warranty_core.product.inputs import ProductData

_LEAST_PERCENT = 0.005
"""A smaller share would be printed as 0%."""


@dataclass(frozen=True)
class Leaning:
    shares: dict[str, float]
    """By source: its weight in the product's rate.

    From n failures in E units and a belief of a in b, H is (n + a) / (E + b). That is a mean of n / E and a / b, in
    which the belief has the weight b / (E + b), or b H / (n + a).
    """
    unseen: list[str]
    """The modes that it is forecast for, and has not had."""
    ties: Ties

    @classmethod
    def of(cls, data: ProductData, fit: Fit) -> "Leaning":
        by_source: dict[str, float] = {}
        for (_, source), returns in believed_returns(fit.beliefs, fit.members, fit.fleet, fit.warranty).items():
            by_source[source] = by_source.get(source, 0.0) + returns
        failures = float(fit.fleet.failures().sum()) + sum(map(believed_failures, fit.beliefs.values()))
        total = max(failures, sum(by_source.values()))
        shares = {source: returns / total for source, returns in by_source.items() if source}
        lesson = data.from_family
        ties = Ties(data.family, shares.get(lesson.source, 0.0) * lesson.common if lesson else 0.0, max(failures, 1))
        return cls(shares, [mode for mode in fit.beliefs if mode not in data.fleet.modes], ties)

    def note_rows(self) -> pd.DataFrame:
        return pd.DataFrame([("family", note) for note in self._notes()], columns=["topic", "message"])

    def _notes(self) -> Iterator[str]:
        if self.shares:
            parts = [
                f"{share:.0%} on {source}" if share >= _LEAST_PERCENT else f"under 1% on {source}"
                for source, share in self.shares.items()
            ]
            yield f"Its rate rests {', '.join(parts)}, and otherwise on its own record."
        if self.unseen:
            yield f"It is also forecast for modes that only related products have had: {', '.join(self.unseen)}."
