"""Text laid out in columns."""

from collections.abc import Iterable

import pandas as pd
from rich import box
from rich.padding import Padding
from rich.table import Table

from flows.console.terminal import console, plain, show


def show_facts(title: str, facts: Iterable[tuple[str, str]]) -> None:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, text in facts:
        grid.add_row(plain(label), plain(text))
    show(f"\n{title}", "bold cyan")
    _print_trimmed(Padding(grid, (0, 0, 0, 2), expand=False))


def show_frame(rows: pd.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name in rows.columns:
        numeric = rows[name].astype(str).str.fullmatch(r"[-+.,%e\d]*").all()
        table.add_column(plain(name), justify="right" if numeric else "left", overflow="fold")
    for row in rows.itertuples(index=False):
        table.add_row(*map(plain, row))
    _print_trimmed(table)


def _print_trimmed(block: Table | Padding) -> None:
    """Without the spaces that pad each line to the block's width, which clutter a log file."""
    out = console()
    with out.capture() as capture:
        out.print(block)
    out.file.writelines(f"{line.rstrip()}\n" for line in capture.get().splitlines())
