"""What every stage is told about the run it belongs to."""

import hashlib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from schemas.config import Config
from tasks.common.machine import this_machine
from tasks.common.shares import workers_on


@dataclass(frozen=True)
class Run:
    config: Config
    freeze: date
    work: Path
    """Scratch folder of this run, or of this origin of a backtest. Stages hand each other files in it."""
    is_draft: bool = False
    """Whether only its tables are wanted, so that it makes no pages."""

    def folder(self, *parts: str) -> Path:
        folder = self.work.joinpath(*parts)
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def seed(self, *labels: str) -> list[int]:
        """Entropy for one purpose, so that no result depends on the order in which work is done."""
        return [self.config.seed, *(int(digest(label), 16) for label in labels)]


def scratch_root(config: Config) -> str | None:
    """Where runs make their folders; None stands for the system's temporary folder."""
    return config.locate(config.cluster.scratch) if config.cluster.scratch else None


def default_workers() -> int:
    return workers_on(this_machine())


def digest(text: str) -> str:
    """A short stand-in for a user's text, safe in a file name."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]
