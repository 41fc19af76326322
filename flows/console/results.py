"""What the publishing commands print when they are done."""

from flows.console.tables import show_facts, show_frame
from flows.console.terminal import show
from flows.refresh import Refreshed
from flows.request import Outcome
from tasks.publish import read_tables
from tasks.report import summary
from tasks.report.backtest_summary import LEGEND, score_tables, summarize_backtest, title_of
from tasks.report.plan_summary import summarize_plans


def show_refresh(outcome: Refreshed) -> None:
    published = outcome.published
    show(f"\nWarranty forecast as of {published.freeze}", "bold")
    for section in summary.summarize(read_tables(published, summary.TABLES), published.failed_products):
        show_facts(section.title, section.facts)
    show()
    show_pages(outcome)
    show_where(outcome)
    if outcome.plans:
        show_plans(outcome.plans)


def show_plans(outcome: Outcome) -> None:
    for section in summarize_plans(outcome.published):
        show_facts(section.title, section.facts)
    show()
    show_where(outcome)


def show_backtest(outcome: Outcome) -> None:
    published = outcome.published
    tables = read_tables(published, published.owner.tables)
    show(f"\nBacktest as of {published.freeze}", "bold")
    scores = score_tables(tables)
    for name, rows in scores.items():
        show(f"\n{title_of(name)}", "bold cyan")
        show_frame(rows)
    show(LEGEND if scores else "No forecast could be scored.", "dim" if scores else "")
    for section in summarize_backtest(tables):
        show_facts(section.title, section.facts)
    show()
    show_pages(outcome)
    show_where(outcome)


def show_pages(outcome: Outcome) -> None:
    for title, address in outcome.published.pages().items():
        show(f"{title}: {address}")


def show_where(outcome: Outcome) -> None:
    published = outcome.published
    if published.failed_products:
        show(f"Could not be fitted: {', '.join(published.failed_products)}", "red")
    if outcome.changed:
        show(f"Published {len(published.table_rows)} tables for {published.freeze} to {published.output}")
    else:
        show(f"Nothing changed: {published.freeze} was already published to {published.output}")
