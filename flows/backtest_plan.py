"""How far back and ahead a backtest looks."""

from __future__ import annotations

from dataclasses import dataclass

from flows.request import Request
from schemas.config import DAYS_IN
from schemas.errors import UserError

ORIGINS, STEP, HORIZON = 9, 3, 3
"""The defaults, in periods."""


@dataclass(frozen=True)
class BacktestPlan:
    origins: int
    step: int
    """Periods between origins."""
    horizon: int
    """Periods after each."""

    @classmethod
    def of(
        cls, request: Request, origins: int | None, step: int | None, horizon: int | None, months: int | None = None
    ) -> BacktestPlan:
        """`months` sets whichever of the others is None, whatever a period is.

        The origins are then a quarter apart, and so many that `ORIGINS` of them have an outcome that far ahead.
        """
        if any(value is not None and value < 1 for value in (origins, step, horizon, months)):
            raise UserError("origins, step, horizon and months must each be at least 1.")
        if months:
            step, horizon = step or _periods_in(3, request), horizon or _periods_in(months, request)
            origins = origins or ORIGINS + (horizon - 1) // step
        plan = cls(origins or ORIGINS, step or STEP, horizon or HORIZON)
        plan._require_within_reach(request)
        return plan

    def _require_within_reach(self, request: Request) -> None:
        wanted = request.config.forecast
        if self.horizon > wanted.longest_horizon:
            raise UserError(
                f"a horizon of {self.horizon} {wanted.period}s is longer than can be forecast. "
                f"Give a --horizon of at most {wanted.longest_horizon}."
            )
        if self.origins * self.step >= (request.freeze.year - 1) * DAYS_IN["year"] / DAYS_IN[wanted.period]:
            raise UserError(
                f"{self.origins} origins, {self.step} {wanted.period}s apart, reach back before the year 1. "
                "Lower --origins or --step."
            )


def _periods_in(months: int, request: Request) -> int:
    """The nearest number, and at least one."""
    days = request.fiscal.mean_days if request.fiscal else DAYS_IN[request.config.forecast.period]
    return max(round(months * DAYS_IN["month"] / days), 1)
