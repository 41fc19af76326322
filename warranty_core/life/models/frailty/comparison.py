"""Step 5 under each frailty: one mode's lab test and field data together, and which frailties get weight."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.errors import FitError
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.life.fitting.estimation import Estimate, Problem, estimate
from warranty_core.life.fitting.observations import Sample
from warranty_core.life.fitting.priors import NormalPrior
from warranty_core.life.models.beliefs import SHAPE_SD
from warranty_core.life.models.frailty.families import Constant, Family, Gamma, GammaThreshold, InverseGaussian, Uniform
from warranty_core.life.models.frailty.field import NO_GAIN, SIGNIFICANCE, FieldData, Maximum
from warranty_core.life.models.frailty.joint import Link, LinkedTrial
from warranty_core.life.models.frailty.lab import LEVEL, LOG_SHAPE, STRESS_SLOPE, LabModel
from warranty_core.life.models.options import ModelSettings
from warranty_core.life.models.seam import Candidate
from warranty_core.life.models.selection import FEWEST_FAILURES
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.weights import weigh

_FAMILIES: dict[str, type[Family]] = {family.name: family for family in (InverseGaussian, Uniform, Gamma)}
"""Those that are always tried. The threshold joins them only if it is asked for, or its test rejects."""
_SPREAD_PRIOR_SD = 4.0
"""On a log or logit scale: wide, since it is only there to give a runaway spread a finite maximum."""
_SPREAD_IS_UNIT_EFFECT = "claims recur, so the spread of the frailty is the units' gamma effect and bends no hazard"


@dataclass(frozen=True)
class FrailtySettings(ModelSettings):
    frailty: str = "auto"
    """The distribution of the frailty; `auto` averages over them by AIC."""
    frailty_threshold: bool = False
    """Use a gamma frailty that starts at a fitted threshold, not at zero."""


@dataclass(frozen=True)
class Pair:
    """One mode's lab test and field data."""

    lab: LabModel
    lab_maximum: Maximum
    field: FieldData

    @classmethod
    def of(cls, test: LabTest, sample: Sample, mode: int) -> Pair:
        lab = LabModel.of(test)
        return cls(lab, Maximum.of(lab.problem, lab.starts), FieldData.of(sample, mode))

    def joint(self, family: type[Family]) -> tuple[Link, Problem, Floats]:
        """With starting values at the field's own shape, and at rough ones."""
        link = Link.free(self.lab, family(self.field.centre))
        field_alone = self.field.maximum(family)
        field_starts = link.field.starts(self.field.rough_hazard)
        if field_alone.estimate:
            field_starts = np.vstack([field_starts, field_alone.theta])
        lab_starts = [self._lab_start(log_shape) for log_shape in field_starts[:, LOG_SHAPE]]
        starts = np.hstack([lab_starts, np.delete(field_starts, LOG_SHAPE, axis=1)])
        return link, link.problem(self.field.sample, self.field.mode), starts

    def _lab_start(self, log_shape: float) -> Floats:
        """The lab's fit moved to this shape: the same effect of stress on life, and as many failures as were seen."""
        theta = (self.lab_maximum.theta if self.lab_maximum.estimate else self.lab.starts[0]).copy()
        theta[STRESS_SLOPE:] *= np.exp(log_shape - theta[LOG_SHAPE])
        theta[LOG_SHAPE] = log_shape
        log_expected_failures = special.logsumexp(self.lab.log_hazards(theta), b=self.lab.rows.count)
        theta[LEVEL] += np.log(self.lab.test.failures) - log_expected_failures
        return theta

    def compare(self, settings: FrailtySettings, dispersion: float = 1.0) -> list[Trial]:
        """Every frailty tried. Those in use have weights that sum to 1."""
        constant = self._constant()
        if self.field.recurrent:
            skipped = [Trial(self._record(name, "skipped", _SPREAD_IS_UNIT_EFFECT)) for name in _FAMILIES]
            return [constant.noting(weight=1.0), *skipped]
        if reason := self._reason_for_no_spread():
            skipped = [Trial(self._record(name, "skipped", reason)) for name in _FAMILIES]
            weibull = constant.noting(status="simplified", reason=f"{reason}, so field life is Weibull", weight=1.0)
            return [weibull, *skipped]
        families = list(_FAMILIES.values())
        if settings.frailty_threshold or self.field.edge_test(GammaThreshold, Gamma).p_value < SIGNIFICANCE:
            families.append(GammaThreshold)
        trials = [constant, *(self._with_spread(family, constant) for family in families)]
        if settings.frailty_threshold:
            return _as_asked(trials, [GammaThreshold.name, Gamma.name])
        if settings.frailty == "auto":
            return weigh([replace(trial, dispersion=dispersion) for trial in trials], odds=1.0)
        return _as_asked(trials, [settings.frailty])

    def _reason_for_no_spread(self) -> str:
        if self.field.too_few_for_a_spread:
            return f"{self.field.failures:g} field failures are too few to show how units differ"
        if not self.field.edge_test(Gamma, Constant).statistic:
            return "the field data show no sign of frailty (k runs to infinity)"
        return ""

    def _record(self, name: str, status: str, reason: str = "") -> Candidate:
        return Candidate(self.field.name, name, status, reason, self.field.failures)

    def _trial(self, link: Link, problem: Problem, joint: Estimate, reason: str = "") -> LinkedTrial:
        record = self._record(link.field.name, "simplified" if reason else "used", reason)
        return LinkedTrial(record, link=link).at(link.field, problem, joint)

    def _constant(self) -> LinkedTrial:
        link, problem, starts = self.joint(Constant)
        if self.field.failures + self.lab.test.failures < FEWEST_FAILURES:
            problem = replace(problem, priors=[NormalPrior(LOG_SHAPE, 0.0, SHAPE_SD)])
        try:
            return self._trial(link, problem, estimate(problem, starts))
        except FitError as error:
            raise FitError(f"Mode {self.field.name}, lab and field together: {error}") from None

    def _with_spread(self, family: type[Family], constant: Trial) -> Trial:
        link, problem, starts = self.joint(family)
        maximum = Maximum.of(problem, starts)
        if maximum.log_likelihood < constant.record.log_likelihood + NO_GAIN:
            return Trial(self._record(family.name, "failed", "with the lab's shape, its spread runs to zero"))
        if maximum.estimate:
            return self._trial(link, problem, maximum.estimate)
        if family is GammaThreshold:
            return Trial(self._record(family.name, "failed", "the threshold runs to zero"))
        problem = replace(problem, priors=[NormalPrior(len(maximum.theta) - 1, 0.0, _SPREAD_PRIOR_SD)])
        try:
            reason = "its spread runs to the most that the family allows, so a weak prior holds it"
            return self._trial(link, problem, estimate(problem, starts), reason)
        except FitError as error:
            return Trial(self._record(family.name, "failed", str(error)))


def _as_asked(trials: list[Trial], asked: list[str]) -> list[Trial]:
    """All the weight goes to the first of `asked` that could be fitted, else to the Weibull."""
    by_name = {trial.record.candidate: trial for trial in trials}
    first_choice = by_name[asked[0]]
    chosen = next(by_name[name] for name in (*asked, Constant.name) if by_name[name].estimate)

    def judged(trial: Trial) -> Trial:
        if trial is not chosen:
            return trial.noting(status="unused", reason="not the configured frailty") if trial.estimate else trial
        if trial is first_choice:
            return trial.noting(weight=1.0)
        reason = f"{asked[0]} frailty reduces to {trial.record.candidate}: {first_choice.record.reason}"
        return trial.noting(weight=1.0, status="simplified", reason=reason)

    return [judged(trial) for trial in trials]
