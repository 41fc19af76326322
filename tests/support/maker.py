"""A simulated maker whose every future claim is known, and its closes."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from tasks.publish import Earlier
from tests.support.stages import refreshed, write_exports

START, COVER_DAYS = pd.Timestamp("2022-01-01"), 730.5
TERMS = '[warranty]\nage_limit = "24 months"\n[model]\ndistribution = "exponential"\n'
LINES = ["new_units", "claims", "change_in_frequency", "change_in_cost", "adjustments"]


@dataclass(frozen=True)
class Maker:
    """Units ship evenly from START. Modes have constant hazards, and a claim ends cover."""

    units_per_month: int = 300
    months: int = 40
    modes: dict = field(default_factory=lambda: {"Fan": (0.08, 100.0), "Board": (0.04, 400.0)})
    """Each one's hazard per year and mean cost."""
    cost_sigma: float = 0.4
    price_step: tuple = ("2100-01-01", 1.0)
    """From this date, costs are so many times higher."""
    rate_step: tuple = ("2100-01-01", 1.0)
    """Likewise all hazards."""
    fix: tuple = ("2100-01-01", 1.0)
    """Likewise the first mode's hazard, for units shipped from then."""
    product: str = "Pump"

    def exports(self, seed=0):
        rng, count = np.random.default_rng(seed), self.units_per_month * self.months
        shipped = np.sort(rng.integers(0, round(self.months * 30.4375), count))
        rates, prices = np.array(list(self.modes.values())).T
        hazards = np.repeat(rates[:, None] / 365.25, count, axis=1)
        hazards[0] *= np.where(shipped >= _day(self.fix[0]), self.fix[1], 1)
        lives = rng.standard_exponential(hazards.shape) / hazards
        life, mode = lives.min(axis=0), lives.argmin(axis=0)
        until_step = np.maximum(_day(self.rate_step[0]) - shipped - 0.5, 0)
        life = np.minimum(life, until_step) + np.maximum(life - until_step, 0) / self.rate_step[1]
        failed = shipped + np.round(life)
        cost = prices[mode] * rng.lognormal(-(self.cost_sigma**2) / 2, self.cost_sigma, count)
        cost *= np.where(failed >= _day(self.price_step[0]), self.price_step[1], 1)
        units = pd.DataFrame({"unit_id": [f"{self.product}{n}" for n in range(count)], "product": self.product})
        covered = life < COVER_DAYS - 1
        returns = units[covered][["unit_id"]].assign(
            failure_date=_dates(failed[covered]),
            failure_mode=np.array(list(self.modes))[mode[covered]],
            cost=cost[covered].round(2),
        )
        return {"shipments": units.assign(ship_date=_dates(shipped)), "returns": returns}


def _day(text):
    return (pd.Timestamp(text) - START).days


def _dates(days):
    return START + pd.to_timedelta(days, unit="D")


def together(*exports):
    return {name: pd.concat([one[name] for one in exports], ignore_index=True) for name in exports[0]}


def with_campaign_work(exports, shipped, worked, share, cost, mode="Recall", seed=0):
    """That share of the units shipped between two dates is worked on, evenly between two others."""
    rng, units = np.random.default_rng(seed), exports["shipments"]
    chosen = units[units.ship_date.between(*shipped)].sample(frac=share, random_state=rng)
    days = _dates(rng.integers(_day(worked[0]), _day(worked[1]) + 1, len(chosen)))
    work = pd.DataFrame(
        {"unit_id": chosen.unit_id.to_numpy(), "failure_date": days, "failure_mode": mode, "cost": cost}
    )
    return exports | {"returns": pd.concat([exports["returns"], work], ignore_index=True)}


def close(folder, exports, freeze, settings="", previous=None, forecast="horizon = 3\nreplicates = 100\n", terms=TERMS):
    """Every output table. `previous` is what an earlier call gave."""
    freeze = date.fromisoformat(freeze)
    config = write_exports(folder, exports, f"{terms}[forecast]\n{forecast}{settings}")
    return Earlier(freeze, refreshed(config, freeze, previous))


def total(closed, table):
    """The portfolio's row."""
    rows = closed.tables[table]
    return rows[rows.is_total & (rows["product"] == "all")].iloc[0]


def assert_ties_out(previous, closed):
    """The roll-forward balances to the cent, row by row, between the two freezes' own reserves."""
    rows = closed.tables["roll_forward"].set_index(["product", "is_total"])
    moved = rows[LINES] @ [1, -1, 1, 1, 1]
    np.testing.assert_allclose(rows.opening.fillna(0) + moved, rows.closing, rtol=0, atol=0.005)
    for column, freeze in (("opening", previous), ("closing", closed)):
        reserve = freeze.tables["reserve"].set_index(["product", "is_total"]).mean_cost
        np.testing.assert_allclose(rows[column], reserve.reindex(rows.index, fill_value=0), rtol=0, atol=0.005)
