"""Fits all modes together, starting from separate fits of age that ignore the usage limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from warranty_core.arrays import Floats, Ints, log_or_floor
from warranty_core.cover.terms import REPAIRED, REPLACED
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import combine, cut_within, log_scale
from warranty_core.life.distributions import Distribution
from warranty_core.life.fitting.bootstrap import bootstrap
from warranty_core.life.fitting.by_limit import by_usage_limit
from warranty_core.life.fitting.estimation import Estimate, Problem, estimate
from warranty_core.life.fitting.life_table import life_bins, with_early_failures
from warranty_core.life.fitting.observations import Likelihood, Observations, Sample
from warranty_core.life.fitting.priors import NormalPrior, Prior
from warranty_core.life.models.joint import Refit, average_jointly, joined_priors, plainest, weigh_jointly
from warranty_core.life.models.lifetime import compare_modes
from warranty_core.life.models.repeats import stands_for_units
from warranty_core.life.models.seam import FitTask, Fitted, Member
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.two_dimensional.law import Law, LogRates, Modes
from warranty_core.life.models.two_dimensional.likelihood import AgeUsageLikelihood
from warranty_core.life.models.two_dimensional.model import TwoDimensional
from warranty_core.life.models.two_dimensional.tables import MetricTables
from warranty_core.life.models.two_dimensional.usages import FEWEST_USAGES, usage_counts
from warranty_core.life.models.weights import in_use
from warranty_core.numerics.optimizer import maximize

_RETURN_BINS = 100
"""For a product with one mode. More bins follow the exact rows more closely, and slow every bootstrap refit."""
_EXACT_PANELS, _BINNED_PANELS = 0.5, 1.5
"""The width of the likelihood's panels, in `Modes.resolution`. Binned rows are approximate anyway."""
_QUICK_TOLERANCE = 1e-3
"""Of log-likelihood: far less than could change a candidate's weight."""
_MANY_ROWS = 5000
"""With more, the exact curvature is slow, and the members that have under half of the weight do without it."""
_RATE_QUANTILES = 400
"""They give the share of connected units that is still covered to a quarter of a percent."""
_FINE_STEPS, _ROUGH_STEPS = 64, 4
"""`TwoDimensional.steps` for the forecast itself, and for `Member.rough`, whose error cancels between draws."""

_MANY_CLAIMS_PER_CLAIMANT = 2
"""With more, and a rate that each unit keeps, the errors of the rate's parameters are 1.4 times those given or more."""
_METRICS_DESCRIBE = {
    REPAIRED: "the first failure of a unit with the average claim rate, and do not count its later ones",
    REPLACED: "one life of a unit with the average claim rate, from new to its replacement",
}
"""`Surface` is the distribution of one failure, which the fitted hazard gives whatever follows a claim."""

LawOf = Callable[[Distribution, float], Law]
"""(a mode's distribution of age, a typical log rate) → its law."""


def _bins(rows: Fleet) -> Ints:
    """Usage rises with age, so bins of age and rate are tighter than bins of age and usage."""
    log_rate = np.where(rows.usage > 0, log_or_floor(rows.usage) - log_or_floor(rows.exit_age), np.nan)
    kinds = combine(rows.mode, np.isnan(log_rate), np.isnan(rows.age_upper), rows.entry > 0, rows.age > 0)
    coordinates = [log_scale(rows.exit_age), log_rate, log_scale(rows.entry)]
    return_bins = cut_within(kinds, coordinates, rows.count, round(_RETURN_BINS / np.sqrt(len(rows.modes))))
    return combine(rows.failed, np.where(rows.failed, return_bins, life_bins(rows, rows.mode)))


@dataclass(frozen=True, kw_only=True)
class _LawTrial(Trial):
    """One candidate for one mode, with the best working parameters found for it so far."""

    law: Law
    theta: Floats
    priors: Sequence[Prior]


class _Posed(NamedTuple):
    """The joint problem of one candidate per mode."""

    modes: Modes
    problem: Problem
    start: Floats


class JointFit:
    """Weighs each mode's candidates by the joint likelihood when it is made, and bootstraps them in `resampled`."""

    def __init__(self, task: FitTask, law_of: LawOf, ignore_usage_limits: bool = False) -> None:
        self._task, self._law_of, self._ignore_usage_limits = task, law_of, ignore_usage_limits
        self._after_claim = task.warranty.after_claim
        self._sample = Sample.of(task.observations.rescaled(with_early_failures), _bins)
        binned = self._sample.binned
        self._binned_sample = Sample.of(Observations(binned, binned.count, None), lambda rows: np.arange(len(rows)))
        self._fits_in_age = compare_modes(task, task.observations)
        self._has_usage_prior = usage_counts(task.fleet) < FEWEST_USAGES
        self._maxima: dict[tuple[object, ...], tuple[Modes, Problem, Estimate]] = {}
        try:
            self._trials_by_mode = self._weighed()
        except FitError as error:
            self._retry_with_usage_priors(error)

    def _retry_with_usage_priors(self, error: FitError) -> None:
        """The last resort: starts again with a prior on every mode's usage, unless that has been tried."""
        if self._task.options.strict or self._has_usage_prior.all():
            raise error
        self._has_usage_prior[:] = True
        self._trials_by_mode, self._maxima = self._weighed(), {}

    @property
    def aic(self) -> float:
        """Of the whole joint fit, at the first mode's best candidate."""
        return min(trial.record.aic for trial in in_use(self._trials_by_mode[0]))

    def _first_guess(self, mode: int, fit_in_age: Trial) -> _LawTrial:
        distribution, problem, in_age = fit_in_age.fitted()
        rows = self._sample.observations.rows
        log_rates = LogRates.of(rows.take(rows.failed if self._has_usage_prior[mode] else rows.mode == mode))
        law = self._law_of(distribution, log_rates.mean)
        theta, priors = law.start(in_age.theta, log_rates.sd), [*problem.priors, *law.priors()]
        if self._has_usage_prior[mode]:
            sds = enumerate(law.usage_prior_sds(), law.age_size)
            priors += [NormalPrior(index, theta[index], sd) for index, sd in sds]
        return _LawTrial(**vars(fit_in_age), law=law, theta=theta, priors=priors)

    def _posed(self, sample: Sample, trials: Sequence[_LawTrial]) -> _Posed:
        modes = Modes(tuple(trial.law for trial in trials))
        start = np.concatenate([trial.theta for trial in trials])
        priors = joined_priors((trial.priors for trial in trials), modes.columns)
        resolution = modes.resolution(start)
        exact = self._likelihood(modes, sample.observations.rows, resolution * _EXACT_PANELS)
        binned = self._likelihood(modes, sample.binned, resolution * _BINNED_PANELS)
        return _Posed(modes, Problem(sample, exact, binned, priors), start)

    def _likelihood(self, modes: Modes, rows: Fleet, resolution: float) -> Likelihood:
        under_limit = partial(AgeUsageLikelihood, modes, resolution=resolution, after_claim=self._after_claim)
        if self._ignore_usage_limits:
            return under_limit(rows, np.inf)
        return by_usage_limit(under_limit, rows, self._task.warranty.usage_limit)

    def _quick_estimate(self, problem: Problem, trials: Sequence[_LawTrial]) -> Estimate:
        """The exact maximum, with the curvature of the binned rows."""
        _, binned_problem, start = self._posed(self._binned_sample, trials)
        rough = estimate(binned_problem, start[None, :])
        maximum = maximize(problem.exact_objective(), rough.theta[None, :], rough.covariance, _QUICK_TOLERANCE)
        if not maximum.converged[0]:
            raise FitError("The joint fit of age and usage did not converge. Try a simpler distribution.")
        with np.errstate(all="ignore"):
            terms, _ = problem.exact(maximum.theta)
            log_likelihood = float(self._sample.observations.total(terms)[0][0])
        return Estimate(maximum.theta[0], rough.covariance, log_likelihood, float(maximum.value[0]) - log_likelihood)

    def _at_joint_maximum(self, trials: Sequence[_LawTrial]) -> list[_LawTrial]:
        modes, problem, _ = self._posed(self._sample, trials)
        joint = self._quick_estimate(problem, trials)
        return [
            replace(trial.scored(joint), estimate=joint, theta=joint.theta[columns])
            for trial, columns in zip(trials, modes.columns, strict=True)
        ]

    def _weighed(self) -> list[list[Trial]]:
        """Each candidate is judged with the other modes at their plainest, which spares trying every combination."""
        plain = [plainest(trials) for trials in self._fits_in_age]
        baseline = self._at_joint_maximum([self._first_guess(mode, trial) for mode, trial in enumerate(plain)])

        def judge(mode: int, trial: Trial) -> Trial:
            if trial is plain[mode]:
                return baseline[mode]
            swapped = [*baseline[:mode], self._first_guess(mode, trial), *baseline[mode + 1 :]]
            return self._at_joint_maximum(swapped)[mode]

        return weigh_jointly(self._fits_in_age, judge)

    def resampled(self, wait_draws: Floats, notes: Sequence[str] = ()) -> Fitted:
        try:
            fitted = average_jointly(self._trials_by_mode, self._refit, wait_draws)
        except FitError as error:
            self._retry_with_usage_priors(error)
            fitted = average_jointly(self._trials_by_mode, self._refit, wait_draws)
        tables = MetricTables.of(fitted.members, self._task)
        return replace(fitted, notes=(*notes, *self._notes(), *fitted.notes), tables=tables)

    def _refit(self, trials: Sequence[Trial], weight: float, wait_draws: Floats) -> Refit:
        observations, names = self._sample.observations, [trial.record.candidate for trial in trials]
        quick = weight < 0.5 and observations.mixture is None and len(observations.rows) > _MANY_ROWS
        if (key := (quick, *names)) not in self._maxima:
            law_trials = cast(Sequence[_LawTrial], trials)
            modes, problem, start = self._posed(self._sample, law_trials)
            joint = self._quick_estimate(problem, law_trials) if quick else estimate(problem, start[None, :])
            self._maxima[key] = modes, problem, joint
        modes, problem, joint = self._maxima[key]
        draws, failed = bootstrap(problem, joint, wait_draws, self._task.options.rng("bootstrap", *names))
        fine, rough = (self._model(modes, joint.theta, steps) for steps in (_FINE_STEPS, _ROUGH_STEPS))
        parameters, notes = [], []
        reported = replace(joint, covariance=problem.sampling_covariance(joint))
        for trial, law, columns in zip(trials, modes.laws, modes.columns, strict=True):
            parameters.append(law.describe(reported, columns, trial.record))
            notes += [f"Mode {trial.record.failure_mode}: {remark}" for remark in law.remarks(joint.theta[columns])]
        return Refit(Member(weight, fine, joint.theta, draws, rough), failed, parameters, notes=notes)

    def _model(self, modes: Modes, theta: Floats, steps: int) -> TwoDimensional:
        return TwoDimensional(modes, theta, steps, _log_rate_quantiles(self._task.fleet), self._after_claim == REPAIRED)

    def _notes(self) -> list[str]:
        fleet, notes = self._task.fleet, []
        returns = fleet.failures().sum()
        if missing := round(returns - usage_counts(fleet).sum()):
            notes.append(
                f"{missing:,} of {returns:,.0f} returns have no usage, or a usage of 0. They count by their age, on "
                "the assumption that their usage was within the limit and is missing by chance."
            )
        if self._has_usage_prior.any():
            names = ", ".join(np.array(fleet.modes)[self._has_usage_prior])
            notes.append(
                f"The returns of mode {names} cannot fix its usage, so a prior holds it near that of all returns."
            )
        if subject := _METRICS_DESCRIBE.get(self._after_claim):
            notes.append(f"Claims recur, so the usage metrics and the reliability surface describe {subject}.")
            if returns > _MANY_CLAIMS_PER_CLAIMANT * fleet.count[fleet.failed & (fleet.claims != 1)].sum():
                notes.append(
                    "Each claim's usage counts as a reading of its own, though most come from units that had claimed "
                    "before. The bounds of the usage parameters are therefore too narrow."
                )
        return notes


def _log_rate_quantiles(fleet: Fleet) -> Floats:
    """See `TwoDimensional.log_rates`. Each unit counts once, however many claims and lives it has had."""
    connected = fleet.connected & (fleet.count > 0) & stands_for_units(fleet)
    if not connected.any():
        return np.empty(0)
    shares = (np.arange(_RATE_QUANTILES) + 0.5) / _RATE_QUANTILES
    log_rates = log_or_floor(fleet.use_rate[connected])
    return np.quantile(log_rates, shares, weights=fleet.count[connected], method="inverted_cdf")
