"""What is known of a product beside its own fleet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from warranty_core.cover import Warranty
from warranty_core.fleet import Fleet
from warranty_core.fleet.histories import Histories
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.life.models.beliefs import Beliefs
from warranty_core.life.models.options import FitOptions


@dataclass(frozen=True)
class Predecessor:
    name: str
    fleet: Fleet
    warranty: Warranty
    options: FitOptions
    lab_tests: Mapping[str, LabTest] = field(default_factory=dict)


@dataclass(frozen=True)
class Background:
    lab_tests: Mapping[str, LabTest] = field(default_factory=dict)
    """By failure mode."""
    histories: Histories | None = None
    """The sensor readings of the fleet's cells."""
    beliefs: Beliefs = field(default_factory=dict)
    """A mode that the fleet has not shown is forecast too, if it is here."""
    predecessor: Predecessor | None = None
    """The product's last generation, whose frailty it may inherit."""
