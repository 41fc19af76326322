"""What the data say of the link between one mode's lab test and its field life: the paper's steps 1 to 4."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.life.distributions import DISTRIBUTIONS, Distribution, Parameter
from warranty_core.life.fitting.estimation import Estimate
from warranty_core.life.fitting.parameters import describe
from warranty_core.life.models.frailty.bands import ConfidenceBand
from warranty_core.life.models.frailty.comparison import Pair
from warranty_core.life.models.frailty.families import LAMBDA, Constant, Family, Gamma, GammaThreshold, K
from warranty_core.life.models.frailty.field import SIGNIFICANCE, FieldData, Maximum, ratio_test
from warranty_core.life.models.frailty.joint import LinkedTrial
from warranty_core.life.models.frailty.lab import BETA, LabModel
from warranty_core.life.models.frailty.shapes import compare_shapes
from warranty_core.life.models.seam import Candidate

_LOGLOGISTIC = DISTRIBUTIONS["loglogistic"]
_FIELD_FITS: dict[str, type[Distribution]] = {
    "field_weibull": Constant,
    "field_loglogistic": _LOGLOGISTIC,
    "field_burr12": Gamma,
}
"""The three that the paper fits to its field data, in section 5."""
_FIELD_PARAMETERS = (LAMBDA, BETA, K)
"""As in equation (7). The Weibull and the log-logistic have the first two."""
_BAND_POINTS = 100
"""Published per band: enough to draw it. The test itself uses every failure age."""
_DOUBT = "The forecast still takes them to be equal; check that the lab test provokes the field's failure mechanism."

Row = dict[str, Any]


@dataclass
class Evidence:
    """Rows for the output tables."""

    mode: str
    tests: list[Row] = field(default_factory=list)
    fits: list[Row] = field(default_factory=list)
    bands: list[Row] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)

    @classmethod
    def of_lab(cls, mode: str, lab: LabModel, maximum: Maximum) -> Evidence:
        """Step 1."""
        evidence = cls(mode)
        evidence._add_candidate("lab_weibull", maximum, lab.test.failures, "the lab test alone")
        if estimate := maximum.estimate:
            evidence._add_parameters("lab_weibull", lab.parameters, lab.report, estimate)
            # Times are moved to the reference stress, so that one curve stands for all stresses.
            log_alpha, log_beta = lab.report(estimate.theta[None, :])[0, :2]
            times_at_reference = np.exp(log_alpha + lab.log_hazards(estimate.theta) / np.exp(log_beta))
            if band := ConfidenceBand.of(replace(lab.rows, age=times_at_reference), 0):
                hazard = np.exp(np.exp(log_beta) * (np.log(band.ages) - log_alpha))
                evidence._add_band(band, "lab_weibull", hazard, "The lab test's Weibull", warn=True)
        return evidence

    @classmethod
    def of_pair(cls, pair: Pair, leading: LinkedTrial, rng: np.random.Generator) -> Evidence:
        """Steps 1 to 4, and how well the leading joint fit follows the field.

        Where claims recur, the spread of the frailty leaves no trace in the hazard, so there are no tests of it.
        """
        evidence = cls.of_lab(pair.field.name, pair.lab, pair.lab_maximum)
        if pair.field.maximum(Constant).estimate:
            evidence._add_field_fits(pair.field, leading)
            if not pair.field.recurrent:
                evidence._add_spread_tests(pair.field)
            evidence._add_shape_tests(pair, type(leading.link.field), rng)
        return evidence

    def _add_field_fits(self, data: FieldData, leading: LinkedTrial) -> None:
        band = ConfidenceBand.of(data.sample.observations.rows, data.mode)

        def add_band(name: str, distribution: Distribution, theta: Floats, curve: str, warn: bool = False) -> None:
            if band:
                hazard = distribution.cumulative_hazard(theta[None, :], np.log(band.ages))[0]
                self._add_band(band, name, hazard, curve, warn)

        for name, family in _FIELD_FITS.items():
            if data.recurrent and family is not Constant:
                continue
            maximum, distribution = data.maximum(family), family(data.centre)
            self._add_candidate(name, maximum, data.failures, "the field data alone")
            if estimate := maximum.estimate:
                parameters = _FIELD_PARAMETERS[: len(estimate.theta)]
                self._add_parameters(name, parameters, partial(_as_scale_and_shape, distribution), estimate)
                curve = f"The {name.removeprefix('field_')} fit to the field alone"
                add_band(name, distribution, estimate.theta, curve)
        _, _, joint = leading.fitted()
        add_band("joint", leading.link.field, leading.life(joint.theta), "The joint fit's field curve", warn=True)

    def _add_spread_tests(self, data: FieldData) -> None:
        self._add_test(
            "no_frailty",
            *data.edge_test(Gamma, Constant),
            if_rejected="Field life is not Weibull: units differ in their frailty.",
            otherwise="A Weibull describes the field about as well as Burr XII does.",
        )
        self._add_test(
            "k_equals_1",
            *ratio_test(data.maximum(Gamma).log_likelihood, data.maximum(_LOGLOGISTIC).log_likelihood),
            if_rejected="k is not 1, so field life is not log-logistic.",
            otherwise="k may be 1: an exponential frailty, and log-logistic field life.",
        )
        self._add_test(
            "no_threshold",
            *data.edge_test(GammaThreshold, Gamma),
            if_rejected="A gamma frailty needs a threshold above zero; `frailty_threshold` gives it one.",
            otherwise="A gamma frailty needs no threshold.",
        )

    def _add_shape_tests(self, pair: Pair, family: type[Family], rng: np.random.Generator) -> None:
        if not (shapes := compare_shapes(pair, Gamma if family is Constant else family, rng)):
            return
        both = f"The shapes in the lab ({shapes.lab:.3g}) and the field ({shapes.field:.3g})"
        caution = "this test rejects too often when lab tests are small: go by the pivotal test"
        self._add_test(
            "equal_shapes_likelihood_ratio",
            *shapes.likelihood_ratio,
            if_rejected=f"{both} differ, but {caution}.",
            otherwise=f"{both} may be equal.",
        )
        method = f"by the pivotal test with {shapes.censoring} censoring"
        self._add_test(
            "equal_shapes_pivotal",
            shapes.lab / shapes.field,
            shapes.pivotal,
            if_rejected=f"{both} differ, {method}. {_DOUBT}",
            otherwise=f"{both} may be equal, {method}.",
            warn=True,
        )

    def _add_candidate(self, name: str, maximum: Maximum, failures: float, data: str) -> None:
        reason = f"a fit to {data}, for comparison" + ("" if maximum.estimate else "; it has no finite maximum")
        aic = 2 * len(maximum.theta) - 2 * maximum.log_likelihood
        self.candidates.append(Candidate(self.mode, name, "unused", reason, failures, maximum.log_likelihood, aic))

    def _add_parameters(
        self, name: str, parameters: tuple[Parameter, ...], report: Callable[[Floats], Floats], estimate: Estimate
    ) -> None:
        labels = {"failure_mode": self.mode, "distribution": name}
        for row in describe(parameters, report, estimate.theta, estimate.covariance, **labels, weight=1.0):
            values = {key: value for key, value in asdict(row).items() if key not in ("distribution", "weight")}
            self.fits.append({**values, "fit": name, "log_likelihood": estimate.log_likelihood})

    def _add_band(self, band: ConfidenceBand, name: str, hazard: Floats, curve: str, warn: bool) -> None:
        """Tests a fit, given as its cumulative hazard at the band's ages, and keeps the points that draw it."""
        failing, the_band = -np.expm1(-hazard), f"the simultaneous band around {band.estimator}"
        self._add_test(
            f"{name}_fit",
            *band.test(failing),
            if_rejected=f"{curve} leaves {the_band}.",
            otherwise=f"{curve} stays inside {the_band}.",
            warn=warn,
        )
        evenly_spaced = np.linspace(0, len(failing) - 1, _BAND_POINTS).round().astype(int)
        shown = np.union1d(evenly_spaced, band.distances(failing).argmax())
        points = np.column_stack([band.ages, failing, band.failing, *band.bounds(1 - SIGNIFICANCE)])[shown]
        columns = ("age", "fraction_failing", "km_fraction_failing", "band_lower", "band_upper")
        self.bands += [
            {"failure_mode": self.mode, "fit": name, **dict(zip(columns, point, strict=True))} for point in points
        ]

    def _add_test(
        self, name: str, statistic: float, p_value: float, *, if_rejected: str, otherwise: str, warn: bool = False
    ) -> None:
        rejected = p_value < SIGNIFICANCE
        self.tests.append(
            {
                "failure_mode": self.mode,
                "test": name,
                "statistic": statistic,
                "p_value": p_value,
                "rejected": rejected,
                "is_warning": rejected and warn,
                "conclusion": if_rejected if rejected else otherwise,
            }
        )


def _as_scale_and_shape(distribution: Distribution, theta: Floats) -> Floats:
    """`mu` is log λ already, and log `sigma` is −log β: the scale and shape that the lab's fit is given in."""
    return distribution.report(theta) * np.array([1, -1, 1])[: theta.shape[1]]
