"""The scan's causes as tests, and the product's other tests with what each cause accounts for."""

import numpy as np

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.claims.projection.by_segment import PastExposure
from warranty_core.fleet import ALL
from warranty_core.fleet.binning import summing_matrix
from warranty_core.monitoring.alerts import history_tests
from warranty_core.monitoring.comparisons import Affected, Comparison, Excess
from warranty_core.monitoring.folding import explained, without_excess
from warranty_core.monitoring.scan import Cause, find_causes
from warranty_core.monitoring.traced_claims import ALL_MODES
from warranty_core.prediction.by_age import ClaimsToCome
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.finding_words import cause_message, level_name


def segment_tests(
    basis: ForecastBasis, to_come: ClaimsToCome, others: list[Comparison]
) -> tuple[list[Comparison], list[Comparison]]:
    """The scan's tests, which together weigh as much as the `others`; and those, with their `explained_by`."""
    fit, history = basis.fit, basis.history
    if fit.segments is None or not len(fit.segments.claims):
        return [], others
    exposure = PastExposure.of(fit, np.array([-max(fit.fleet.elapsed.max(), 0) - basis.clock.month, 0.0]))
    causes = find_causes(exposure, history.months.first + history.actual.shape[-1] - 1)
    weight, tests = max(len(others), 1), []
    for cause in causes:
        tests.append(_test_of(cause, basis, exposure, to_come, weight))
        excess = _at(history.cohorts, exposure.cohorts, cause.claims) * (1 - cause.expected / cause.actual)
        history = without_excess(history, excess)
        others = explained(others, history_tests(history), tests[-1])
    if (rest := weight - sum(test.weight for test in tests)) > 0:  # the millions that found nothing
        tests.append(Comparison("segment", "", 0.0, 0.0, 1.0, weight=rest))
    return tests, others


def _test_of(
    cause: Cause, basis: ForecastBasis, exposure: PastExposure, to_come: ClaimsToCome, weight: float
) -> Comparison:
    fit, history, segments = basis.fit, basis.history, exposure.segments
    attribute, groups = segments.attributes[cause.attribute], segments.groups
    shipped = groups.count * fit.fleet.is_unit[groups.cell]
    by_cohort = summing_matrix(exposure.cohort, shipped, len(exposure.cohorts))
    share = divide(by_cohort @ cause.groups, by_cohort.sum(axis=1))
    # The excess grows as the life model's claims do, mode by mode.
    ahead = to_come.by_life_model @ _at(to_come.cohorts, exposure.cohorts, share)
    past = history.counts.expected.sum(axis=2) @ _at(history.cohorts, exposure.cohorts, share)
    so_far = cause.claims.sum(axis=1) * (1 - cause.expected / cause.actual)
    later = so_far * divide(ahead, past)
    excess = Excess(so_far.sum(), later.sum(), so_far @ to_come.prices, later @ to_come.prices)
    mode = ALL if cause.mode == ALL_MODES else fit.fleet.modes[cause.mode]
    affected = Affected(
        mode, attribute.name, level_name(attribute, cause.levels), cause.ship_months, shipped @ cause.groups
    )
    return Comparison(
        "segment",
        f"{attribute.name}={affected.level}",
        cause.actual,
        cause.expected,
        cause.p_value,
        cause_message(cause, segments, affected, excess, fit.cover_ends),
        excess,
        affected,
        weight * cause.share,
    )


def _at(wanted: Ints, cohorts: Ints, values: Floats) -> Floats:
    """The values, whose last axis is `cohorts`, at the ship months wanted; 0 at those that they lack."""
    return values[..., np.searchsorted(cohorts, wanted).clip(max=len(cohorts) - 1)] * np.isin(wanted, cohorts)
