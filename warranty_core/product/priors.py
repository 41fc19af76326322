"""The priors of one product: from its family, its predecessor and the config. See docs/methods/drift.md."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from warranty_core.experience.evidence import middle_age, time_at_risk
from warranty_core.experience.family import USUAL_HAZARD, USUAL_WARRANTY_DAYS, BelievedShape, Lesson
from warranty_core.fleet import Fleet
from warranty_core.life.models.background import Background, Predecessor
from warranty_core.life.models.beliefs import HALF_A_FAILURE, Belief, fading
from warranty_core.product.inputs import ProductData, ProductSettings

_LEAST_SHARE_UNSEEN = 0.02
"""A mode that the product has not shown is forecast if it is expected to bring this share of its claims. The other
modes carry the hazard of those with less, so the total does not depend on this."""


class _PriorSource(NamedTuple):
    of_all_modes: Belief
    shares: Mapping[str, float] = {}
    shapes: Mapping[str, BelievedShape] = {}

    @classmethod
    def of(cls, lesson: Lesson, days_in_unit: float) -> "_PriorSource":
        belief = Belief(lesson.age / days_in_unit, lesson.failures, lesson.units, *lesson.shape, lesson.source)
        return cls(belief, lesson.shares, lesson.shapes)

    def weighted(self, weight: float) -> "_PriorSource":
        belief = self.of_all_modes
        faded = replace(belief, failures=weight * belief.failures, units=weight * belief.units)
        return self._replace(of_all_modes=faded)


def background_of(data: ProductData, settings: ProductSettings) -> Background:
    predecessor = None
    if data.predecessor:
        old, options = data.predecessor
        predecessor = Predecessor(old.name, old.known_fleet, old.warranty, options, old.lab_tests)
    return Background(data.lab_tests, data.histories, _beliefs(data, settings), predecessor)


def _beliefs(data: ProductData, settings: ProductSettings) -> dict[str, tuple[Belief, ...]]:
    """By mode. The textbook fit, of a named distribution without drift, gets only what the user configured."""
    fleet, unit = data.known_fleet, data.clock.days_in_unit
    configured = [_PriorSource(settings.prior)] if settings.prior else []
    configured += [_PriorSource.of(data.from_predecessor, unit)] if data.from_predecessor else []
    family = [_PriorSource.of(data.from_family, unit)] if data.from_family else []
    every = _by_mode([*configured, *family] or [_PriorSource(_vague(fleet, unit))], data)
    if settings.drift or settings.fit.distribution == "auto" or not (configured or fleet.failed.any()):
        return every
    only_configured = _by_mode(configured, data) if configured else {}
    if isinstance(settings.fit.distribution, str):
        return only_configured
    named = [mode for mode in every if settings.fit.distribution_for(mode) != "auto"]
    return every | {mode: only_configured.get(mode, ()) for mode in named}


def _vague(fleet: Fleet, days_in_unit: float) -> Belief:
    """For a product on its own: Jeffreys' half failure, which its first failures replace.

    It is at the usual rate, or at the product's own if that is higher, so that it never holds a bad product down.
    """
    failures, time = fleet.failures().sum(), time_at_risk(fleet).sum()
    usual_age = USUAL_WARRANTY_DAYS / days_in_unit
    rate = max(USUAL_HAZARD / usual_age, failures / time if time else 0.0)
    age, believed = middle_age(fleet) or usual_age, HALF_A_FAILURE / (1 + failures)
    return Belief(age, believed, believed / (rate * age))


def _by_mode(sources: Sequence[_PriorSource], data: ProductData) -> dict[str, tuple[Belief, ...]]:
    """Gamma priors with one number of units add up to a gamma prior, so the modes share each source's failures."""
    weight = fading(data.fleet.failures().sum())
    sources = [source.weighted(weight) for source in sources]
    mix = _expected_mix(sources, data.fleet)
    shared_out = [dict(_shared_out(source, mix, data)) for source in sources]
    return {mode: tuple(beliefs[mode] for beliefs in shared_out if mode in beliefs) for mode in mix}


def _expected_mix(sources: Sequence[_PriorSource], fleet: Fleet) -> dict[str, float]:
    """The modes to forecast, with their failures seen and believed."""
    seen = {mode: float(count) for mode, count in zip(fleet.modes, fleet.failures(), strict=True) if count}
    mix = dict(seen)
    for source in sources:
        for mode, share in source.shares.items():
            mix[mode] = mix.get(mode, 0.0) + share * source.of_all_modes.failures
    least = min(_LEAST_SHARE_UNSEEN * sum(mix.values()), max(mix.values(), default=0))
    kept = {mode: failures for mode, failures in mix.items() if mode in seen or failures >= least}
    return kept or dict.fromkeys(fleet.modes, 1.0)


def _shared_out(source: _PriorSource, mix: Mapping[str, float], data: ProductData) -> Iterator[tuple[str, Belief]]:
    whole = source.of_all_modes
    shares = {mode: source.shares[mode] for mode in mix if mode in source.shares} or mix
    assert whole.age
    for mode, share in shares.items():
        shape, log_sd = source.shapes.get(mode, (whole.shape, whole.shape_sd))
        # A mode with a short term has all of its share by the end of that.
        age = min(whole.age, data.warranty.terms_of(mode).age_limit or whole.age)
        failures = whole.failures * share / sum(shares.values())
        yield mode, replace(whole, age=age, failures=failures, shape=shape, shape_sd=log_sd)
