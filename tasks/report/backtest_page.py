"""A backtest's own page. A published report never changes, so it cannot show a backtest that came after it."""

from tasks.publish import Earlier
from tasks.report.backtest_summary import left_out
from tasks.report.prose import Prose
from tasks.report.record import TrackRecord
from tasks.report.templating import fill

_MOST_PLOTTED = 12


def render_backtest(backtest: Earlier, prose: Prose, has_report: bool) -> str:
    """`has_report` says whether the same freeze's report is published, and so can be linked to."""
    record = TrackRecord.of(backtest)
    return fill(
        "backtest.html",
        prose,
        freeze=backtest.freeze,
        record=record,
        plotted=list(record.by_product["product"][:_MOST_PLOTTED]) if record else [],
        left_out=left_out(backtest.tables["backtest_left_out"]),
        has_report=has_report,
    )
