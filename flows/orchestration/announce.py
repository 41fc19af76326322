"""Artifacts for the Prefect UI, and the event that automations notify on."""

import base64
import string
from collections.abc import Iterable, Sequence

import pandas as pd
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event

from flows.callers import reworded
from flows.orchestration.endings import closing_lines
from flows.redaction import redact
from flows.request import Outcome, Request
from flows.validate import Verdict
from schemas.outputs.quality import DATA_QUALITY
from tasks.common.run import Run, digest
from tasks.common.staging import staged_rows
from tasks.portfolio.alerts import ALERT_TABLES, ranked_alerts
from tasks.publish import BACKTEST, REFRESH, TEST_PLAN, Published, read_tables
from tasks.report import summary
from tasks.report.backtest_summary import score_tables, summarize_backtest, title_of
from tasks.report.plan_summary import summarize_plans
from tasks.report.sources import Tables, rows_of, with_campaign_work
from tasks.report.wording import number
from tasks.validate import Finding
from tasks.validate.notices import notices_in

ALERTS_EVENT, NOTICES_EVENT = "warranty.alerts", "warranty.notices"

_MOST_ROWS = 200
_MOST_MESSAGES = 20


def announce(published: Published, name: str, changed: bool) -> None:
    """Shows the published tables in the UI. If they are new, emits an event for their notices and for their alerts."""
    if changed and published.owner.flow == REFRESH.flow:
        tables = read_tables(published, ["notices", *ALERT_TABLES])
        notices, alerts = notices_in(tables["notices"]), ranked_alerts(tables)
        kinds = list(dict.fromkeys(notice.kind for notice in notices))
        _emit(NOTICES_EVENT, published, name, list(map(str, notices)), kinds=kinds)
        _emit(ALERTS_EVENT, published, name, [f"{row.product}: {row.message}" for row in alerts.itertuples()])
    pages = _PAGES[published.owner.flow](published)
    first = next(iter(pages))
    pages[first] = "\n\n".join([*map(as_text, closing_lines([Outcome(published, changed)])), pages[first]])
    for key, markdown in pages.items():
        _show(key, markdown, name, published.output, f"freeze {published.freeze}{'' if changed else ', unchanged'}")


def announce_stop(error: BaseException, run: Run | None, request: Request) -> None:
    """For a run that its data stopped: why, and what the checks had caught by then."""
    findings = getattr(error, "findings", ()) or (summary.findings_in(staged_rows(run, DATA_QUALITY)) if run else ())
    reasons = _list([("", line) for line in str(error).splitlines()])
    caught = _findings([finding for finding in findings if finding.outcome != "failed"])
    page = f"## The run stopped here\n\n{reasons}" + (caught and f"\n\n## The checks also caught\n\n{caught}")
    _show(
        "data-quality", page, request.name, request.output, f"freeze {run.freeze if run else request.freeze}, stopped"
    )


def announce_verdict(verdict: Verdict, request: Request) -> None:
    page = f"The inputs are good enough to refresh.\n\n{_findings(verdict.findings)}"
    _show("data-quality", page, request.name, request.output, f"freeze {verdict.freeze}, not published")


def _show(key: str, markdown: str, name: str, output: str, about: str) -> None:
    """One key per output, so that the UI keeps each as a series of versions, a freeze each."""
    create_markdown_artifact(markdown, key=f"{key}-{digest(output)[:6]}", description=f"{as_text(name)}, {about}")


def _findings(findings: Sequence[Finding], source: str = "") -> str:
    return _list([(finding.outcome, str(finding)) for finding in findings], source)


def _refresh_pages(published: Published) -> dict[str, str]:
    tables = read_tables(published, (*summary.TABLES, "history", "claims_history"))
    tables["history"] = with_campaign_work(tables)
    sections = summary.summarize(tables, published.failed_products[: summary.MOST_PRODUCTS])
    if more := len(published.failed_products[summary.MOST_PRODUCTS :]):
        sections.append(summary.SummaryBlock("Not fitted", [("", f"{more:,} more are in the model_fits table.")]))
    forecasts = [_forecast(section.product, tables) for section in sections if section.product is not None]
    findings = summary.findings_in(tables["data_quality"])
    caught = _findings(findings, "data_quality")
    alerts = ranked_alerts(tables)
    return {
        "summary": _sections(sections),
        "forecast": "\n\n".join(forecasts) or "No product has a forecast.",
        "data-quality": f"{len(tables['data_quality']) - len(findings)} checks passed.\n\n{caught}",
        "alerts": _list(list(zip(alerts["product"], alerts.message, strict=True)), "alerts") or "No alerts.",
    }


def _forecast(product: str, tables: Tables) -> str:
    from tasks.report.plots.forecast import as_png, forecast_figure  # late: Matplotlib is slow to import

    of_product = rows_of(tables, product)
    rows = of_product["forecast"]

    def interval(prefix: str, suffix: str = "") -> pd.Series:
        mean, lower, upper = (rows[prefix + name + suffix].map(number) for name in ("expected", "lower", "upper"))
        return mean + " (" + lower + " to " + upper + ")"

    shown = pd.DataFrame(
        {"period end": rows.period_end, "returns": interval(""), "cumulative": interval("cumulative_")}
    )
    if rows.expected_cost.notna().all():
        shown["cumulative cost"] = interval("cumulative_", "_cost")
    image = base64.b64encode(as_png(forecast_figure(rows, of_product["history"]))).decode()
    return f"## {as_text(product)}\n\n![Forecast](data:image/png;base64,{image})\n\n{_table(shown, 'forecast')}"


def _backtest_pages(published: Published) -> dict[str, str]:
    tables = read_tables(published, BACKTEST.tables)
    scores = [f"## {title_of(name)}\n\n{_table(rows, name)}" for name, rows in score_tables(tables).items()]
    scores = scores or ["No forecast could be scored."]
    return {"backtest": "\n\n".join([_sections(summarize_backtest(tables)), *scores])}


def _plan_pages(published: Published) -> dict[str, str]:
    return {"test-plans": _sections(summarize_plans(published)) or "No product has a test plan."}


_PAGES = {REFRESH.flow: _refresh_pages, BACKTEST.flow: _backtest_pages, TEST_PLAN.flow: _plan_pages}


def _emit(event: str, published: Published, name: str, messages: list[str], **more: object) -> None:
    if messages:
        resource = {"prefect.resource.id": f"warranty.{digest(published.output)}", "prefect.resource.name": name}
        first = [reworded(message) for message in messages[:_MOST_MESSAGES]]
        payload = {"freeze_date": str(published.freeze), "count": len(messages), "messages": first}
        payload["report"] = next(iter(published.pages().values()), "")
        emit_event(event, resource=resource, payload=payload | more)


def as_text(value: object) -> str:
    """Markdown that shows `value` as it is: as character references, no punctuation can be markup."""
    text = "" if pd.isna(value) else " ".join(reworded(redact(str(value))).split())
    return "".join(f"&#{ord(c)};" if c in string.punctuation and c not in ",.-%()" else c for c in text)


def _sections(sections: list[summary.SummaryBlock]) -> str:
    return "\n\n".join(f"## {as_text(section.title)}\n\n{_list(section.facts)}" for section in sections)


def _list(facts: list[summary.Fact], source: str = "") -> str:
    """A fact with no label goes on from the labelled one above it. The terminal's "!" is no label either."""
    lines, indent = [], ""
    for label, text in facts[:_MOST_ROWS]:
        if label.strip("! "):
            lines.append(f"- **{as_text(label)}**: {as_text(text)}")
            indent = "  "
        else:
            lines.append(f"{indent}- {as_text(text)}")
    return "\n".join(lines) + _rest(len(facts), source)


def _table(rows: pd.DataFrame, source: str) -> str:
    def line(cells: Iterable[object]) -> str:
        return f"| {' | '.join(map(as_text, cells))} |"

    body = map(line, rows.head(_MOST_ROWS).itertuples(index=False))
    return "\n".join([line(rows.columns), "|" + "---|" * len(rows.columns), *body]) + _rest(len(rows), source)


def _rest(rows: int, source: str) -> str:
    where = f"in the `{source}` table" if source else "not shown"
    return f"\n\n{rows - _MOST_ROWS:,} more are {where}." if rows > _MOST_ROWS else ""
