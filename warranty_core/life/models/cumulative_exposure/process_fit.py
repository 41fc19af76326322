"""Fits the covariate process by maximum likelihood (Hong and Meeker, §3.2), and chooses its terms by BIC."""

from dataclasses import replace

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints, divide, slices
from warranty_core.fleet.histories import Histories
from warranty_core.life.models.cumulative_exposure.calendar import FEATURES, WAVES, CovariateCalendar
from warranty_core.life.models.cumulative_exposure.mixed_model import (
    NUGGET,
    READINGS_AT_ONCE,
    Covariances,
    ReadingSums,
    ResidualSums,
    UnitReadings,
    fit_covariances,
    normal_equations,
    refit_between,
)
from warranty_core.life.models.cumulative_exposure.process import CovariateProcess, UnitStates

_DEFAULT_STEPS_IN_YEAR = 12
"""Where no unit has two readings to tell the step, they are taken as monthly."""
_STRAY_SHARE = 0.001
"""The earliest readings that do not count towards the span, so that a few stray dates cannot allow a trend."""
_SEARCHED_UNITS = 2000
"""The search for the covariances costs time per unit at each step. This many fix a variance to about 3%."""
_SAMPLED_ERRORS = 50_000
"""They are passed over again for each β. This many fix their mean to under 0.5% of their standard deviation."""
_STRETCH_SD = 0.1
"""Of the prior on `stretch`. A judgement: under Arrhenius, units 15 °C apart have seasons that differ by a tenth."""
_LEAST_STARTING_BETWEEN = 0.05
"""The search scales the start's Σ_b, and so could never leave one of 0."""
_FEWEST_FOR_BIC = 8
"""From this many readings on, BIC's penalty log n is at least AIC's 2."""
_LEAST_INFORMATION = 1e-12
"""Keeps the scaling of the normal equations finite for a feature that the readings say nothing of."""
_COLLINEAR = 1e-10
"""Directions of the scaled normal equations with less than this share of the most information are left at 0."""


def fit_process(
    histories: Histories, values: Floats, age_at_freeze: Floats, errors: str
) -> tuple[CovariateProcess, UnitStates]:
    """`values` are the readings on the standard scale; `errors` is `independent`, `var1` or `auto`."""
    read = np.flatnonzero(~np.isnan(values).all(axis=1))
    cell, age, held_for = histories.cell[read], histories.age[read], (histories.age - histories.since)[read]
    is_first = np.diff(cell, prepend=-1) > 0
    gaps = np.diff(age, prepend=0.0)
    step = _usual_step(gaps[~is_first], histories.year)
    # A reading stands for the time that leads up to it, so it is dated half a step earlier at most.
    time = age - np.minimum(held_for, step) / 2 - age_at_freeze[cell]
    calendar = CovariateCalendar(histories.year, max(-float(np.quantile(time, _STRAY_SHARE)), step))
    features = np.empty((len(read), FEATURES), dtype=np.float32)
    for part in slices(len(read), READINGS_AT_ONCE):
        features[part] = calendar.features(time[part], age_at_freeze[cell[part]])
    readings = UnitReadings(np.cumsum(is_first) - 1, gaps / step, values if len(read) == len(values) else values[read])
    del read, held_for, gaps, time  # each is as long as the readings

    sums = ReadingSums.of(readings, features)
    covariances, coefficients, coefficient_covariance = _maximise(readings, features, sums, calendar, errors)
    effects, mean_features = ResidualSums.of(sums, coefficients).effects(covariances), sums.mean_features()
    process = CovariateProcess(
        calendar,
        step,
        coefficients,
        coefficient_covariance,
        covariances,
        sampled_errors=(),
        units=len(effects.mean),
        readings=len(cell),
        stretch=np.zeros(sums.covariates),
    )

    def errors_under(fitted: CovariateProcess, rows: Ints) -> Floats:
        return readings.values[rows] - fitted.mean(features[rows], effects.mean[readings.unit[rows]])

    sampled = np.linspace(0, len(cell) - 1, min(len(cell), _SAMPLED_ERRORS)).astype(np.intp)
    unit = readings.unit[sampled]
    waves = (features[sampled] - mean_features[unit])[:, WAVES] @ coefficients[:, WAVES].T
    process = replace(process, stretch=_shrunk_slopes(waves * effects.mean[unit], errors_under(process, sampled)))
    process = replace(process, sampled_errors=tuple(map(_centred, errors_under(process, sampled).T)))

    def per_cell(per_unit: Floats, if_unread: Floats | float = 0.0) -> Floats:
        column = np.full((len(age_at_freeze), *per_unit.shape[1:]), if_unread, dtype=per_unit.dtype)
        column[cell[is_first]] = per_unit
        return column

    last = np.flatnonzero(np.roll(is_first, -1))
    last_errors = errors_under(process, last)
    gain = covariances.regression_on(~np.isnan(last_errors)[:, :, None] * np.eye(sums.covariates), covariances.within)
    return process, UnitStates(
        was_read=per_cell(sums.was_read()),
        effect=per_cell(effects.mean),
        effect_covariance=per_cell(effects.covariance, covariances.between),
        last_age=per_cell(age[last]),
        last_error=per_cell(np.einsum("ujk,uk->uj", gain, np.nan_to_num(last_errors))),
        gain=per_cell(gain),
        mean_features=per_cell(mean_features),
    )


def _usual_step(gaps: Floats, year: float) -> float:
    return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else year / _DEFAULT_STEPS_IN_YEAR


def _centred(errors: Floats) -> Floats:
    known = errors[~np.isnan(errors)]
    return known - known.mean() if len(known) else np.zeros(1)


def _shrunk_slopes(predictors: Floats, errors: Floats) -> Floats:
    """Of each column of errors on its predictor, by ridge regression: Σ p e / (Σ p² + Var(e) / prior variance)."""
    known, errors = ~np.isnan(errors), np.nan_to_num(errors)
    ridge = divide((errors**2).sum(axis=0), known.sum(axis=0)) / _STRETCH_SD**2 + NUGGET
    return (predictors * errors).sum(axis=0) / ((known * predictors**2).sum(axis=0) + ridge)


def _maximise(
    readings: UnitReadings, features: Floats, sums: ReadingSums, calendar: CovariateCalendar, errors: str
) -> tuple[Covariances, Floats, Floats]:
    """The covariances, B, and the covariance of B's estimate.

    It takes the mean and the covariances in turn. Their estimates are nearly uncorrelated, so a few rounds do.
    """
    covariances, varying = _moment_estimates(readings)
    searched = sums if readings.unit[-1] < _SEARCHED_UNITS else _sums_of_sample(readings, features)

    def residuals_under(covariances: Covariances) -> ResidualSums:
        coefficients, _ = _fit_mean(sums, covariances, calendar, varying)
        return ResidualSums.of(searched, coefficients)

    covariances = fit_covariances(residuals_under(covariances), covariances, varying, persistent=False)
    residuals = residuals_under(covariances)
    persistence_tried = [False, True] if errors == "auto" else [errors == "var1"]
    fits = [fit_covariances(residuals, covariances, varying, persistent) for persistent in persistence_tried]
    bic_for_persistence = np.log(searched.count.sum()) * varying.sum() ** 2 / 2
    covariances = max(
        fits, key=lambda fit: residuals.effects(fit).log_likelihood - bic_for_persistence * fit.persistence.any()
    )
    if covariances.persistence.any():
        covariances = fit_covariances(residuals_under(covariances), covariances, varying, persistent=True)
    coefficients, coefficient_covariance = _fit_mean(sums, covariances, calendar, varying)
    if searched is not sums:
        covariances = refit_between(ResidualSums.of(sums, coefficients), covariances)
    return covariances, coefficients, coefficient_covariance


def _sums_of_sample(readings: UnitReadings, features: Floats) -> ReadingSums:
    """Of every so many units, such that at most `_SEARCHED_UNITS` remain."""
    stride = readings.unit[-1] // _SEARCHED_UNITS + 1
    rows = np.flatnonzero(readings.unit % stride == 0)
    sample = UnitReadings(readings.unit[rows] // stride, readings.steps[rows], readings.values[rows])
    return ReadingSums.of(sample, features[rows])


def _moment_estimates(readings: UnitReadings) -> tuple[Covariances, Flags]:
    """A start for the search, and which covariates ever change within a unit. Each one's total variance is 1."""
    within = np.empty(readings.values.shape[1])
    for covariate, column in enumerate(readings.values.T):
        known = ~np.isnan(column)
        unit, values = readings.unit[known], column[known]
        unit_means = divide(np.bincount(unit, values), np.bincount(unit))
        within[covariate] = np.mean((values - unit_means[unit]) ** 2)
    varying = within > NUGGET
    between = np.diag(np.maximum(1 - within, _LEAST_STARTING_BETWEEN))
    return Covariances(between, np.diag(within * varying), np.zeros_like(between)), varying


def _fit_mean(
    sums: ReadingSums, covariances: Covariances, calendar: CovariateCalendar, varying: Flags
) -> tuple[Floats, Floats]:
    """B and the covariance of its estimate. Each covariate in turn takes the features that are best by BIC.

    For normal equations M B = v, twice the log-likelihood at the solution is vᵀ M⁻¹ v plus a constant.
    """
    matrix, vector = normal_equations(sums, covariances)
    penalty_per_term = np.log(max(sums.count.sum(), _FEWEST_FOR_BIC))

    def inverse_over(terms: Flags) -> Floats:
        free = np.ix_(terms.ravel(), terms.ravel())
        diagonal = np.maximum(np.diag(matrix[free]), _LEAST_INFORMATION)
        scale = np.sqrt(np.outer(diagonal, diagonal))
        inverse = np.zeros_like(matrix)
        inverse[free] = np.linalg.pinv(matrix[free] / scale, rtol=_COLLINEAR, hermitian=True) / scale
        return inverse

    def minus_bic(terms: Flags) -> float:
        return vector @ inverse_over(terms) @ vector - penalty_per_term * terms.sum()

    feature_sets = calendar.feature_sets()
    mean_only, all_features = feature_sets[0], feature_sets[-1]
    terms = np.where(varying[:, None], all_features, mean_only)
    for covariate in np.flatnonzero(varying):
        its_row = np.arange(len(terms))[:, None] == covariate
        terms = max((np.where(its_row, feature_set, terms) for feature_set in feature_sets), key=minus_bic)
    covariance = inverse_over(terms)
    return (covariance @ vector).reshape(terms.shape), covariance
