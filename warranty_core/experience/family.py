"""What each product learns from the others of its family: a level, a mix of modes, and a shape for each mode.

docs/methods/drift.md has the equations, and where the priors come from.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, Ints, divide, exp_within_range
from warranty_core.experience.evidence import GRID_STEP, LOG_SHAPES, SHAPES, ClaimsSummary, WeibullTotals
from warranty_core.experience.hierarchy import BetweenProducts, FromOthers, from_others, sum_of_others
from warranty_core.life.models.beliefs import HALF_A_FAILURE, Counts, worth

USUAL_WARRANTY_DAYS = 730.5
USUAL_HAZARD = 0.05
"""By the end of such a warranty. A judgement, which counts only where no product has had a claim."""

_LEVELS = GRID_STEP * np.arange(-220, 261)
"""Log cumulative hazards, around the usual one: from a claim in a million units to 20,000 claims of one."""
_MOST_CLAIMS = 200
"""A product's likelihood is tempered to be worth no more than this. Real rates drift, so no number of claims fixes a
product's lasting level to better than 7%; and it keeps the likelihood wider than the grid's step."""
_CLAIMS_FOR_HALF_A_VOTE = 10
"""In the family's mix. Past about this many, a product counts as one however large it is."""
_WITHOUT_CLAIMS = 0.01
"""What a product with no claims weighs in the reference age. It matters only if no other has had one."""
_CONCENTRATIONS = 4.0 ** np.arange(-1, 5)
"""Of the Dirichlet prior on a product's mix, in claims, all equally likely: from modes of its own to the family's."""
_LEAST_SHARE = 1e-3
"""A mode with less of a product's expected claims is left out of its lesson, which keeps that small."""


class Kinship(NamedTuple):
    """How alike products are."""

    level: BetweenProducts
    shape: BetweenProducts


SIBLINGS = Kinship(BetweenProducts(2.5, 0.9, 2.0), BetweenProducts(0.4, 0.35, 0.7))
"""The usual spreads are the geometric means of those of the real fleets with several products. The rest are judgements:
a family's level may be 60 times the usual one or a 60th of it, and its shape is as unknown as a lone product's."""
GENERATIONS = Kinship(BetweenProducts(2.5, 0.4, 2.0), BetweenProducts(0.4, 0.15, 0.7))
"""A judgement: a product and its predecessor differ about half as much as siblings do."""


class BelievedShape(NamedTuple):
    shape: float
    log_sd: float


@dataclass(frozen=True)
class Lesson:
    """What other products say of one. Its level is as if `failures` had been seen in `units` watched until `age`."""

    source: str
    age: float
    """In days."""
    failures: float
    units: float
    shape: BelievedShape
    """Of all modes together."""
    shares: Mapping[str, float]
    """Of `failures`, by mode. It is empty if no product has had a claim."""
    shapes: Mapping[str, BelievedShape]
    """Of those modes."""
    common: float
    """The share of the prior's variance that is doubt about the family's mean, which its products have in common."""


def lessons(
    summaries: Mapping[str, ClaimsSummary],
    source: str,
    kinship: Kinship = SIBLINGS,
    predecessors: Mapping[str, str] | None = None,
) -> dict[str, Lesson]:
    """For each product of one family, from the others. Its predecessor is left out too, since that counts by itself."""
    names = sorted(summaries)
    products, row = [summaries[name] for name in names], {name: row for row, name in enumerate(names)}
    apart = np.array([row.get((predecessors or {}).get(name, name), row[name]) for name in names])
    totals = [product.total for product in products]
    log_age = _reference_log_age(products)
    shape = _shapes(totals, np.zeros(1), kinship, apart)
    level, hazard, failures = _levels(totals, shape, log_age, kinship, apart)
    modes, shares = _mixes(products, apart)
    mode_shapes = [
        _shapes([product.by_mode.get(mode, _NO_CLAIMS) for product in products], shape.mean, kinship, apart)
        for mode in modes
    ]

    def lesson(row: int) -> Lesson:
        kept = [
            (column, mode)
            for column, mode in enumerate(modes)
            if shares[row, column] >= _LEAST_SHARE or mode in products[row].mix
        ]
        return Lesson(
            source,
            float(np.exp(log_age)),
            float(failures[row]),
            float(failures[row] / hazard[row]),
            _believed(shape, row),
            {mode: float(shares[row, column]) for column, mode in kept},
            {mode: _believed(mode_shapes[column], row) for column, mode in kept},
            float(max(prior.of_the_mean[row] / prior.variance[row] for prior in (level, shape))),
        )

    return {name: lesson(row[name]) for name in names if len({row[name], apart[row[name]]}) < len(names)}


_NO_CLAIMS = WeibullTotals()


def _believed(shapes: FromOthers, row: int) -> BelievedShape:
    return BelievedShape(float(np.exp(shapes.mean[row])), float(np.sqrt(shapes.variance[row])))


def _claims(totals: Sequence[WeibullTotals]) -> Floats:
    return np.array([product.claims for product in totals])


def _tempering(claims: Counts) -> Counts:
    return 1 / (1 + claims / _MOST_CLAIMS)


def _reference_log_age(products: Sequence[ClaimsSummary]) -> float:
    """Where the family has its data. Levels are compared there, so that they depend little on the shapes."""
    shipped = np.array([(product.log_age, product.total.claims) for product in products if product.log_age is not None])
    if not len(shipped):
        return float(np.log(USUAL_WARRANTY_DAYS))
    claims = shipped[:, 1]
    return float(np.average(shipped[:, 0], weights=claims * _tempering(claims) + _WITHOUT_CLAIMS))


def _shapes(totals: Sequence[WeibullTotals], centre: Floats, kinship: Kinship, apart: Ints) -> FromOthers:
    log_likelihood = np.array([_tempering(product.claims) * product.shape_log_likelihood for product in totals])
    return from_others(log_likelihood, _claims(totals), LOG_SHAPES, centre, kinship.shape, apart)


def _levels(
    totals: Sequence[WeibullTotals], shape: FromOthers, log_age: float, kinship: Kinship, apart: Ints
) -> tuple[FromOthers, Floats, Floats]:
    """The normal prior on log H at the reference age; and the mean and worth of a gamma prior to stand for it."""
    usual = np.log(USUAL_HAZARD / USUAL_WARRANTY_DAYS) + log_age
    grid = usual + _LEVELS
    log_likelihood = np.array(
        [
            _level_log_likelihood(product, shape_prior, grid, log_age)
            for product, shape_prior in zip(totals, shape.log_density(LOG_SHAPES), strict=True)
        ]
    )
    level = from_others(log_likelihood, _claims(totals), grid, np.array([usual]), kinship.level, apart)
    # The products' mean rate is exp(μ + σ²/2). Doubt about μ would inflate an estimate of that by exp(doubt / 2).
    log_mean = level.mean + np.maximum(level.between - level.of_the_mean, 0) / 2
    # On a product at e^d times its mean, a gamma prior pulls like e^d − 1, where a normal one pulls like d.
    # Moving the mean up to where it pulls like d lets a bad product escape as easily as a good one.
    excess = np.maximum(special.softmax(level.log_density(grid) + log_likelihood, axis=1) @ grid - log_mean, 0)
    return level, np.exp(log_mean + excess) / (1 + excess), np.array([worth(variance) for variance in level.variance])


def _level_log_likelihood(product: WeibullTotals, shape_prior: Floats, grid: Floats, log_age: float) -> Floats:
    """Of each log H on the grid, with the shape integrated out. See `evidence`."""
    log_expected = (product.log_exposure - SHAPES * log_age)[:, None] + grid
    poisson = product.claims * log_expected - exp_within_range(log_expected)
    tempered = _tempering(product.claims) * (poisson + product.shape_log_likelihood[:, None])
    return special.logsumexp(tempered + shape_prior[:, None], axis=0)


def _mixes(products: Sequence[ClaimsSummary], apart: Ints) -> tuple[list[str], Floats]:
    """The family's modes, and products × modes: the share of its next claims that each is expected to have.

    A product's mix is Dirichlet(κ s), with s the others' mix. Its mean, given n claims of which nₖ in mode k, is
    (nₖ + κ sₖ) / (n + κ). That is averaged over the posterior of κ, which is small where products have their own modes.
    """
    modes = sorted({mode for product in products for mode in product.mix})
    claims = np.array([[product.mix.get(mode, 0.0) for mode in modes] for product in products])
    if not modes:
        return modes, claims
    total = claims.sum(axis=1, keepdims=True)
    votes = claims / (total + _CLAIMS_FOR_HALF_A_VOTE)
    of_others = np.maximum(sum_of_others(votes, apart), 0)
    others_claims = np.maximum(sum_of_others(total, apart), 0)
    of_others = others_claims * divide(of_others, of_others.sum(axis=1, keepdims=True))
    of_others += HALF_A_FAILURE / len(modes)  # so that a mode that no other has had is possible
    concentration = _CONCENTRATIONS[:, None, None]
    prior_claims = concentration * of_others / of_others.sum(axis=1, keepdims=True)
    log_likelihood = (special.gammaln(prior_claims + claims) - special.gammaln(prior_claims)).sum(axis=(1, 2))
    log_likelihood -= (special.gammaln(concentration + total) - special.gammaln(concentration)).sum(axis=(1, 2))
    return modes, np.tensordot(special.softmax(log_likelihood), (prior_claims + claims) / (concentration + total), 1)
