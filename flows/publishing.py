"""What every publishing flow does around its own stages."""

import shutil
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from typing import Any

from flows.request import Outcome, Request
from flows.runner import Runner
from schemas.config import Config
from tasks.ingest import Ingested
from tasks.publish import Owner, find_published, identify, publish
from tasks.run import Run

Stages = Callable[..., Sequence[str]]
"""Takes the runner, the run, the inputs, the output and the flow's arguments; gives the products that failed."""


def run_of(runner: Runner, owner: Owner, config: Config, freeze: date) -> Run:
    return Run(config, freeze, runner.work / f"{owner.flow}-{freeze}")


def publish_once(
    runner: Runner, request: Request, owner: Owner, ingested: Ingested, stages: Stages, **arguments: Any
) -> Outcome:
    """Runs the stages and publishes their tables, unless an identical run already has."""
    identity = identify(request.config, {name: table.files for name, table in ingested.tables.items()}, arguments)
    about_freeze = partial(runner.run, about=str(request.freeze))
    published = about_freeze(find_published, request.output, owner, request.freeze, identity, request.replace)
    changed = published is None
    if published is None:
        run = run_of(runner, owner, request.config, request.freeze)
        failed = stages(runner, run, ingested, request.output, **arguments)
        provenance = runner.provenance(failed)
        published = about_freeze(publish, run, request.output, owner, identity, provenance, request.replace)
        shutil.rmtree(run.work, ignore_errors=True)
    runner.announce(published, changed)
    return Outcome(published, changed)
