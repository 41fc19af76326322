"""What `warranty fit` prints."""

import json
import math
from dataclasses import asdict, astuple

import pandas as pd

from flows.console.tables import show_frame
from flows.console.terminal import show
from tasks.life_table import LifeTableFit, MeanClaimsAt

_MOST_TIMES_SHOWN = 10


def show_fit(result: LifeTableFit) -> None:
    for fit in result.fits:
        weight = f", weight {fit.weight:.0%}" if fit.weight < 1 else ""
        show(f"{fit.failure_mode}: {fit.distribution}{weight}", "bold cyan")
        show(f"Log-likelihood {fit.log_likelihood:.3f}, AIC {fit.aic:.2f}")
        rows = [
            [row.parameter, *(f"{value:.6g}" for value in (row.estimate, row.std_error, row.lower, row.upper))]
            for row in (*fit.parameters, *fit.shape_and_scale)
        ]
        show_frame(pd.DataFrame(rows, columns=["parameter", "estimate", "std error", "lower 95%", "upper 95%"]))
        show()
    if result.mean_claims:
        _show_mean_claims(result.mean_claims)
    if result.unit_variance:
        show(f"Units differ: their rates have a coefficient of variation of {result.unit_variance**0.5:.2f}.")
    if future := result.forecast:
        expected = f"Of {future.at_risk:,.0f} survivors, {future.expected:,.2f} are expected to fail"
        if result.mean_claims is not None:
            expected = f"From {future.at_risk:,.0f} units, {future.expected:,.2f} claims are expected"
        show(
            f"{expected} "
            f"within {future.horizon:g} ({100 * future.level:g}% interval {future.lower:,.0f} to {future.upper:,.0f})."
        )
    for note in result.notes:
        show(f"Note: {note}")


def _show_mean_claims(curve: tuple[MeanClaimsAt, ...]) -> None:
    show("Mean claims per unit, as observed", "bold cyan")
    shown = curve[:: -math.ceil(len(curve) / _MOST_TIMES_SHOWN)][::-1]
    rows = [[f"{value:.6g}" for value in astuple(point)] for point in shown]
    show_frame(pd.DataFrame(rows, columns=["time", "estimate", "std error"]))
    show()


def show_json(result: LifeTableFit) -> None:
    fits = [
        {
            "failure_mode": fit.failure_mode,
            "distribution": fit.distribution,
            "log_likelihood": _number(fit.log_likelihood),
            "weight": fit.weight,
            "parameters": {row.parameter: _number(row.estimate) for row in fit.parameters},
            "std_errors": {row.parameter: _number(row.std_error) for row in fit.parameters},
            "shape_and_scale": {
                row.parameter: {key: _number(getattr(row, key)) for key in ("estimate", "std_error", "lower", "upper")}
                for row in fit.shape_and_scale
            },
        }
        for fit in result.fits
    ]
    future = result.forecast
    bounds = future and {name: _number(getattr(future, name)) for name in ("expected", "lower", "upper")}
    document: dict[str, object] = {"fits": fits, "forecast": bounds, "notes": result.notes}
    if result.mean_claims is not None:
        document |= {"unit_variance": result.unit_variance, "mean_claims": list(map(asdict, result.mean_claims))}
    print(json.dumps(document, indent=2))


def _number(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return value if math.isfinite(value) else None
