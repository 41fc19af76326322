"""The stages know no model: one that they have never heard of runs through them as it is."""

import ast
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from schemas.outputs import OUTPUT_TABLES
from tasks.common.staging import staged_rows
from tasks.forecast import forecast_product
from tests.support.fleets import simulated, weibull
from tests.support.stages import FREEZE, prepared, simulated_exports, write_exports
from warranty_core.life.fitting.parameters import ParameterEstimate
from warranty_core.life.models.registry import MODELS
from warranty_core.life.models.seam import Candidate, Fitted, Member, ModelKind

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class ConstantRate:
    """A parameter per mode: its failures per unit of time."""

    def cumulative_hazard(self, theta, units, ages, usage_limit):
        return theta.T[:, :, None, None] * ages


def fit_constant_rate(task):
    rows = task.observations.rows
    failures, exposure = rows.failures(), rows.count @ (rows.exit_age - rows.entry)
    parameters = tuple(
        ParameterEstimate(mode, "constant", "rate", rate, error, rate - 2 * error, rate + 2 * error, 1.0)
        for mode, rate, error in zip(rows.modes, failures / exposure, failures**0.5 / exposure, strict=True)
    )
    candidates = tuple(Candidate(mode, "constant", "used", weight=1.0) for mode in rows.modes)

    def resampled(wait_draws):
        draws = task.options.rng("bootstrap").gamma(failures, 1 / exposure, (len(wait_draws), len(failures)))
        return Fitted((Member(1.0, ConstantRate(), failures / exposure, draws),), parameters, candidates)

    return resampled


def test_a_model_needs_only_its_registry_line(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "constant_rate", ModelKind("constant_rate", fit_constant_rate, lambda task: None))
    units = simulated(shipping=(-20, 0), lives={"dust": weibull(1, 200), "shock": weibull(1, 300)})
    config = write_exports(tmp_path, simulated_exports({"A": units}), '[warranty]\nage_limit = "24 months"')
    run, risk_sets = prepared(config, FREEZE, tmp_path / "work", replicates=200)
    model = run.config.model.model_copy(update={"kind": "constant_rate"})
    run = replace(run, config=run.config.model_copy(update={"model": model}))
    forecast_product(run, risk_sets, "A")

    forecast, scenarios, risks = (
        staged_rows(run, OUTPUT_TABLES[own]) for own in ("forecast", "scenarios", "unit_risk")
    )
    cover_left = np.minimum(24 + units.shipped, 12)[units.reported > 0]
    assert set(forecast.model) == {"constant_rate"}
    assert forecast.cumulative_expected[11] == pytest.approx(-np.expm1(-cover_left / 120).sum(), rel=0.15)
    assert set(scenarios.scenario) == {"no_warranty_limit", "without_dust", "without_shock"}
    assert len(risks) == len(cover_left)


def test_no_stage_imports_a_model_or_asks_for_one_by_name():
    packages = tuple(f"warranty_core.life.models.{name}" for name in (*MODELS, "two_dimensional"))

    def knows_a_model(node):
        if isinstance(node, ast.ImportFrom):
            return any(f"{node.module}.{alias.name}".startswith(packages) for alias in node.names)
        if isinstance(node, ast.Compare) and "kind" in ast.unparse(node):
            return any(isinstance(part, ast.Constant) and part.value in MODELS for part in ast.walk(node))
        return False

    files = [path for folder in ("tasks", "flows") for path in (ROOT / folder).rglob("*.py")]
    assert files
    nodes = ((path, node) for path in files for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    assert [f"{path.relative_to(ROOT)}:{node.lineno}" for path, node in nodes if knows_a_model(node)] == []
