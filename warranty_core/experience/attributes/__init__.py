"""The effects of units' attributes, such as plant or length, on each mode's rate. See docs/methods/attributes.md."""

from warranty_core.experience.attributes.apply import ExplainedSegments, with_attributes

__all__ = ["ExplainedSegments", "with_attributes"]
