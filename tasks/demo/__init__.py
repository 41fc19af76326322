"""`warranty demo`: a simulated maker's exports, with their config."""

from tasks.demo.exporting import exports
from tasks.demo.files import set_aside_other_freezes, write_demo

__all__ = ["exports", "set_aside_other_freezes", "write_demo"]
