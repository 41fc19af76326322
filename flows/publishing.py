"""What every publishing flow does around its own stages."""

import logging
import shutil
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from flows.request import Outcome, Request, today_in
from flows.runner import Runner
from tasks.common.run import Run
from tasks.ingest import Ingested, warn_of_replaced_inputs
from tasks.publish import AlreadyPublished, Owner, Published, find_published, identify, publish
from tasks.report import update_index

logger = logging.getLogger(__name__)

Found = TypeVar("Found")


def run_of(runner: Runner, request: Request, owner: Owner) -> Run:
    return Run(request.config, request.freeze, runner.work / f"{owner.flow}-{request.freeze}", bool(request.draft))


class Edition:
    """One flow's tables for one freeze. If it `is_due`, stages leave them in `run`; either way, `publish` ends it.

    Where the freeze is published from other inputs or settings, making one raises `AlreadyPublished`, unless the
    request replaces that or `keep_other` lets it stand.
    """

    def __init__(
        self,
        runner: Runner,
        request: Request,
        owner: Owner,
        ingested: Ingested,
        *,
        keep_other: bool = False,
        **arguments: Any,
    ) -> None:
        self.run = run_of(runner, request, owner)
        self.output, self._target = request.output, request.draft or request.output
        self.failed_products: Sequence[str] = ()
        self.refusal: AlreadyPublished | None = None
        """Why another edition was kept, if one was."""
        self._runner, self._owner, self._replace, self._keep_other = runner, owner, request.replace, keep_other
        self._ingested = ingested
        self._identity = identify(request.config, ingested.files, arguments)
        self._already_there = self._ask(
            find_published, self._target, owner, request.freeze, self._identity, self._replace
        )
        if self.is_due and request.freeze == today_in(request.config.timezone):
            message = "The %s's freeze, %s, is today: the rest of the day counts as time without claims."
            logger.warning(message, owner.flow, request.freeze)

    @property
    def is_due(self) -> bool:
        return self._already_there is None

    def publish(self) -> Outcome:
        published = self._already_there
        if published is None:
            provenance = self._runner.provenance(self.failed_products)
            published = self._ask(
                publish, self.run, self._target, self._owner, self._identity, provenance, self._replace
            )
            if not self.run.is_draft:
                shutil.rmtree(self.run.work, ignore_errors=True)
            warn_of_replaced_inputs(self._ingested)
        changed = self.is_due and not self.refusal
        if self._owner.reports and not self.run.is_draft:
            self._runner.run(update_index, self.output, self._runner.work, changed)
        if not self.refusal:
            self._runner.announce(published, changed)
        return Outcome(published, changed)

    def _ask(self, stage: Callable[..., Found], *arguments: Any) -> Found | Published:
        try:
            return self._runner.run(stage, *arguments, about=str(self.run.freeze))
        except AlreadyPublished as refusal:
            if not self._keep_other:
                raise
            self.refusal = refusal
            return refusal.published
