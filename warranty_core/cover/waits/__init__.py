"""Sales lag and reporting delay. Both shift a unit's clock by an unknown amount, for any model."""

from warranty_core.cover.waits.spread import Spread, Waits

__all__ = ["Spread", "Waits"]
