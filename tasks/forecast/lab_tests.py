"""A product's checked lab rows, as a test per failure mode."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from schemas.config import ProductSections
from schemas.errors import UserError
from schemas.names import ALL, name_key
from tasks.common.run import Run
from tasks.common.stress import assumed_relationship, require_stress
from tasks.risk_sets import RiskSets
from tasks.validate.session import session
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.fleet.stress import ARRHENIUS, RELATIONSHIPS
from warranty_core.life.models.registry import needs
from warranty_core.product import ProductData

log = logging.getLogger(__name__)


def load_lab_tests(run: Run, risk_sets: RiskSets, data: ProductData, field_modes: list[str]) -> dict[str, LabTest]:
    """By the field's name for the mode, where the field knows it."""
    product = data.name
    rows = _read(run, risk_sets, product)
    if rows.empty:
        return {}
    if not rows.failed.any():
        log.warning("%s: nothing failed in the lab tests, so they cannot be linked to the field", product)
    settings = run.config.for_product(product)
    keys = rows.failure_mode.fillna("").map(name_key).replace(ALL, "")
    named = sorted(set(keys) - {""})
    if field_modes == [ALL] or not named:
        return _one_test(rows, product, field_modes, len(named), settings)
    spelling = dict(zip(keys, rows.failure_mode, strict=True)) | {name_key(mode): mode for mode in field_modes}
    separate = (keys[~rows.failed] != "").any()
    reading = (
        "survivors name their mode, so each mode is taken to have had a lab test of its own."
        if separate
        else "no survivor names a mode, so the lab's modes are taken to have competed in one test."
    )
    tests = {}
    for key in named:
        of_mode = rows.assign(failed=rows.failed & (keys == key))
        if separate:
            of_mode = of_mode[(keys == key) | ((keys == "") & ~rows.failed)]
        test = _test(of_mode, f"{product}, mode {spelling[key]}", settings)
        unnamed = rows["count"][rows.failed & (keys == "")].sum()
        notes = [reading] * (len(named) > 1) + [
            f"{unnamed:g} lab failures name no mode and are not counted in it."
        ] * bool(unnamed)
        tests[spelling[key]] = replace(test, notes=(*test.notes, *notes))
    if data.fleet.failed.any() and not set(tests) & set(field_modes):
        modes = ", ".join(tests), ", ".join(field_modes)
        log.warning("%s: the lab tests are of %s, but the returns are of %s, so they cannot be linked", product, *modes)
    return tests


def _read(run: Run, risk_sets: RiskSets, product: str) -> pd.DataFrame:
    """The product's rows that say something, in a fixed order."""
    table = risk_sets.checked.tables["lab_tests"]
    query = f"""
        SELECT failure_mode, stress, time, failed, sum(coalesce(count, 1))::DOUBLE AS count FROM ({table.sql})
        WHERE product = ? AND time > 0 AND coalesce(count, 1) > 0 GROUP BY ALL ORDER BY ALL
    """
    with session(run) as db:
        return db.execute(query, [product]).df().astype({"failed": bool})


def _one_test(
    rows: pd.DataFrame, product: str, field_modes: list[str], lab_modes: int, settings: ProductSections
) -> dict[str, LabTest]:
    """Where the lab or the field does not tell modes apart."""
    if len(field_modes) > 1:
        message = (
            f"lab_tests: the rows of {product} name no failure mode, but the returns have {', '.join(field_modes)}. "
            "Add a `failure_mode` column that says which one the test provokes."
        )
        if "lab_tests" in needs(settings.model.kind):
            raise UserError(message)
        log.warning("%s Until then the lab tests are not used.", message)
        return {}
    test = _test(rows, product, settings)
    notes = ["the returns name no modes, so the lab's modes are taken together."] * (lab_modes > 1)
    return {[*field_modes, ALL][0]: replace(test, notes=(*test.notes, *notes))}


def _test(rows: pd.DataFrame, about: str, settings: ProductSections) -> LabTest:
    model, plan = settings.model, settings.alt_plan
    name = model.relationship or plan.relationship
    use_stress = plan.use_stress if model.use_stress is None else model.use_stress
    stress = rows.stress.to_numpy(float, na_value=np.nan)
    if 0 < np.isnan(stress).sum() < len(stress):
        raise UserError(f"lab_tests: some rows of {about} have a `stress` and others have none. Fill it in.")
    test = LabTest.of(rows.time, rows.failed, rows["count"], stress, RELATIONSHIPS[name or ARRHENIUS.name], use_stress)
    if not test.accelerated:
        return test
    require_stress(test.relationship, stress.min(), f"lab_tests: a `stress` of {about}")
    if use_stress is not None:
        require_stress(test.relationship, use_stress, "`use_stress`")
    return test if name else replace(test, notes=(assumed_relationship("[model] relationship"),))
