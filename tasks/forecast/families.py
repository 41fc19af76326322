"""The stage before the fits: what each product learns from its family and its predecessor."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from schemas.errors import UserError
from schemas.names import did_you_mean, name_key
from tasks.common.handoff import handoff_path, leave, pick_up
from tasks.common.run import Run
from tasks.forecast.failures import statistics_of_one_product
from tasks.forecast.settings import fit_options
from tasks.risk_sets import RiskSets, load_product
from tasks.risk_sets.load import load_costs
from warranty_core.errors import FitError
from warranty_core.experience.evidence import ClaimsSummary
from warranty_core.experience.family import GENERATIONS, Lesson, lessons
from warranty_core.money.cost_model import shared_trend

log = logging.getLogger(__name__)

_SUMMARIES, _LESSONS = "summaries", "lessons"


class Learnt(NamedTuple):
    """Fields of `ProductData`."""

    family: str
    from_family: Lesson | None
    from_predecessor: Lesson | None
    family_price_trend: float


def summarise_products(run: Run, risk_sets: RiskSets, products: Sequence[str]) -> None:
    """Most of the work of `pool_families`, which a flow with many products shares among its workers beforehand."""
    related = _related(*_relations(run, risk_sets))
    for product in (product for product in products if product in related):
        leave(run, _SUMMARIES, product, _summary(run, risk_sets, product))


def pool_families(run: Run, risk_sets: RiskSets) -> None:
    """Raises UserError if a predecessor is not in the inputs."""
    families, predecessors = _relations(run, risk_sets)
    paths = {product: handoff_path(run, _SUMMARIES, product) for product in sorted(_related(families, predecessors))}
    summaries = {
        product: pick_up(path) if path.exists() else _summary(run, risk_sets, product)
        for product, path in paths.items()
    }

    for family, members in families.items():
        of_family, price_trend = {}, _price_trend(run, risk_sets, members)
        if len(members) > 1:
            of_family = lessons({name: summaries[name] for name in members}, "its family", predecessors=predecessors)
        for product in members:
            of_predecessor = None
            if old := predecessors.get(product):
                pair = {name: summaries[name] for name in (product, old)}
                of_predecessor = lessons(pair, f"its predecessor {old}", GENERATIONS)[product]
            lesson = of_family.get(product)
            siblings = [name for name in members if name not in (product, old)]
            learnt = Learnt(family, lesson and _naming(lesson, siblings), of_predecessor, price_trend)
            leave(run, _LESSONS, product, learnt)


def learnt_by(run: Run, risk_sets: RiskSets, product: str) -> Learnt:
    """Runs `pool_families` if no flow has, as for a test plan on its own."""
    if not (path := handoff_path(run, _LESSONS, product)).exists():
        pool_families(run, risk_sets)
    return pick_up(path)


def family_of(run: Run, product: str) -> str:
    """Empty for the one family of all products that name none."""
    return name_key(run.config.for_product(product).model.family or "")


def predecessor_of(run: Run, risk_sets: RiskSets, product: str) -> str | None:
    wanted = run.config.for_product(product).model.predecessor
    if wanted is None or name_key(wanted) == name_key(product):
        return None
    names = {name_key(name): name for name in risk_sets.products if name != product}
    if name_key(wanted) not in names:
        hint = did_you_mean(wanted, names.values(), "Add its shipments and returns to the inputs.")
        raise UserError(f'[model] predecessor = "{wanted}" is not a product in the inputs. {hint}')
    return names[name_key(wanted)]


def _relations(run: Run, risk_sets: RiskSets) -> tuple[dict[str, list[str]], dict[str, str]]:
    """Each family's members, and each product's predecessor."""
    families = defaultdict(list)
    for product in risk_sets.products:
        families[family_of(run, product)].append(product)
    return families, {new: old for new in risk_sets.products if (old := predecessor_of(run, risk_sets, new))}


def _related(families: dict[str, list[str]], predecessors: dict[str, str]) -> set[str]:
    siblings = {name for members in families.values() if len(members) > 1 for name in members}
    return {*siblings, *predecessors, *predecessors.values()}


def _naming(lesson: Lesson, siblings: list[str]) -> Lesson:
    others = ", ".join(siblings) if len(siblings) <= 3 else f"{len(siblings):,} other products"
    return replace(lesson, source=f"{lesson.source} ({others})")


def _price_trend(run: Run, risk_sets: RiskSets, members: list[str]) -> float:
    """A small product's own claims hardly show inflation, and a portfolio of such would be priced too low."""
    if len(members) < 2 or not run.config.forecast.drift or "cost" not in risk_sets.checked.tables["returns"].present:
        return 0.0
    groups = [claims for product in members for claims in load_costs(risk_sets, product).values()]
    return shared_trend(groups, (run.freeze - date(1970, 1, 1)).days)


def _summary(run: Run, risk_sets: RiskSets, product: str) -> ClaimsSummary:
    """A product whose data cannot be summed up teaches nothing. Its own fit will say what is wrong with them."""
    data = load_product(run, risk_sets, product)
    options = fit_options(run, data)
    try:
        with statistics_of_one_product(product):
            return ClaimsSummary.of(data.known_fleet, data.warranty, options, data.clock.days_in_unit)
    except FitError as error:
        log.warning("%s is left out of what its family learns from: %s", product, error)
        return ClaimsSummary()
