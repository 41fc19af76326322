"""Finds the inputs among the files in a folder."""

import glob
import re
import tempfile
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from schemas.config.inputs import Source
from schemas.encodings import STRAY
from schemas.errors import UserError
from schemas.inputs import RETURNS, SHIPMENTS
from tasks.ingest.chart import check_columns, read_chart
from tasks.ingest.chart_grid import CHART
from tasks.ingest.files import InputFile
from tasks.ingest.formats import open_pages
from tasks.ingest.headers import header_key
from tasks.ingest.lakehouse import delta_snapshot, enclosing_tables, refusal
from tasks.ingest.places import data_files, has_entry
from tasks.ingest.request import ReadRequest
from tasks.init.attributes import likely_attributes
from tasks.init.matching import TableMatch, table_matches

_DATABASE_ENDINGS = (".duckdb", ".ddb", ".db", ".sqlite", ".sqlite3")
_PERIOD = re.compile(r"(?i)(\d+|(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)([-_ ]?\d+)*")


@dataclass(frozen=True)
class FoundInput:
    table: str
    source: Source
    files: tuple[Path, ...]
    ignored: tuple[str, ...] = ()
    """Headers that match no column."""
    statuses: dict[str, list[str]] = field(default_factory=dict)
    """By header, the values of the columns that say what became of a claim."""
    unit_keys: frozenset[str] = frozenset()
    """Of shipments with no serial numbers: the headers that claims could name their units by."""
    has_shipped_counts: bool = False
    """Of a chart."""
    fault: str | None = None
    """What must be put right before it can be read."""
    attributes: dict[str, str] = field(default_factory=dict)
    """By header, the kinds of the shipments' columns that may explain the rates."""


def survey(folder: Path) -> tuple[list[FoundInput], dict[str, str]]:
    """The inputs that the files could be, likeliest first; and by name, why each other file is none."""
    findings, unread = _survey(folder, links=())
    keys = {key for finding in findings for key in finding.unit_keys}
    if keys and not any(finding.table == RETURNS.name and "unit_id" in finding.source.columns for finding in findings):
        linked, not_linked = _survey(folder, keys)
        claims = (finding.source.columns for finding in linked if finding.table == RETURNS.name)
        if shared := keys & {header_key(columns.get("unit_id", "")) for columns in claims}:
            findings, unread = (linked, not_linked) if shared == keys else _survey(folder, shared)

    def likelihood(finding: FoundInput) -> tuple[bool, int]:
        named = Path(finding.source.path).name.split(".")[0].lower() == finding.table
        return named, sum(path.stat().st_size for path in finding.files)

    return sorted(_gather_drops(folder, findings), key=likelihood, reverse=True), unread


def _survey(folder: Path, links: Collection[str]) -> tuple[list[FoundInput], dict[str, str]]:
    findings, unread, root = [], {}, folder.absolute()
    names = [path.relative_to(folder).as_posix() for path in data_files(folder) if path.exists()]
    names = [name for name in names if "freeze_date=" not in name]
    tables = {
        Path(table).relative_to(root).as_posix(): table_format
        for table, table_format in enclosing_tables(root.as_posix(), names, has_entry).items()
        if table.is_relative_to(root)
    }
    loose = [name for name in names if not any(Path(name).is_relative_to(table) for table in tables)]
    for name in sorted([*loose, *tables]):
        if STRAY.search(name):
            unread[ascii(name)] = "a config cannot hold its name, which is not UTF-8. Rename it."
        elif tables.get(name, "Delta") != "Delta":
            unread[name] = f"it is {refusal(tables[name])}"
        else:
            try:
                with tempfile.TemporaryDirectory() as scratch:
                    request = ReadRequest(CHART, Source(path=name), "UTC", Path(scratch))
                    path = folder / name
                    file = delta_snapshot(path, name, request) if name in tables else InputFile(path, name)
                    found = [replace(finding, files=(path,)) for finding in _classify(file, request, links)]
            except UserError as error:
                unread[name] = str(error).removeprefix(f"{name}: ").removeprefix(f"{name} ")
                continue
            findings += found
            if not found:
                unread[name] = "its headers match no input." if path.stat().st_size else "the file is empty."
    for path in sorted(folder.glob("*")):
        if path.suffix.lower() in _DATABASE_ENDINGS and path.is_file():
            unread[path.name] = "if it is a database, give it as `database` in place of `path`, with a `query`."
    return findings, unread


def _classify(file: InputFile, request: ReadRequest, links: Collection[str]) -> list[FoundInput]:
    pages = open_pages(file, request)
    sheets = list(dict.fromkeys(page.sheet for page in pages))
    findings = []
    for sheet in sheets:
        source = Source(path=file.name, sheet=sheet if len(sheets) > 1 else None)
        matches = table_matches([page for page in pages if page.sheet == sheet], str(source.sheet or file.name), links)
        may_be_chart = not matches or any(re.search(r"\d", header) for header in matches[0].ignored)
        if may_be_chart and (chart := _as_chart(file, replace(request, source=source))):
            findings.append(chart)
            continue
        both = [match for match in matches if match.table in (SHIPMENTS, RETURNS)]
        of_all_units = len(both) == 2 and any(match.has_survivors() for match in both)
        if of_all_units:  # its status says whether a unit failed, which the dates say too
            findings += [replace(_as_rows(match, source), statuses={}) for match in both]
        elif matches:
            findings.append(_as_rows(matches[0], source))
    return findings


def _as_rows(match: TableMatch, source: Source) -> FoundInput:
    mapped = source.model_copy(update={"columns": match.columns})
    found = FoundInput(match.table.name, mapped, (), match.ignored, match.statuses(), frozenset(match.unit_keys()))
    return replace(found, attributes=likely_attributes(match))


def _as_chart(file: InputFile, request: ReadRequest) -> FoundInput | None:
    for needs_shipped in (True, False):
        try:
            chart = read_chart(file, request, needs_shipped)
        except UserError:
            continue
        if len(chart.return_periods or chart.ages) < 2 or not any(period for _, period in chart.cohorts):
            return None
        source = request.source.model_copy(update={"layout": "nevada"})
        found = FoundInput(RETURNS.name, source, (), has_shipped_counts=needs_shipped)
        try:
            check_columns(chart)
        except UserError as error:
            return replace(found, fault=str(error))
        return found
    return None


def _gather_drops(folder: Path, findings: list[FoundInput]) -> list[FoundInput]:
    """Files read alike become one input if they fill a folder, or if their names differ only by a date."""
    groups: dict[tuple[str, str, str], list[FoundInput]] = {}
    for finding in findings:
        top, inside, _ = finding.source.path.partition("/")
        place = top if inside else _PERIOD.sub("*", glob.escape(top))
        groups.setdefault((finding.table, finding.source.model_dump_json(exclude={"path"}), place), []).append(finding)
    gathered = []
    for (_, _, place), group in groups.items():
        files = tuple(finding.files[0] for finding in group)
        patterns = [place, *{_PERIOD.sub("*", glob.escape(finding.source.path)) for finding in group}]
        exact = [pattern for pattern in patterns if set(_matched(folder, pattern)) == set(files)]
        if exact and group[0].source.layout == "rows" and (len(group) > 1 or (folder / exact[0]).is_dir()):
            source = group[0].source.model_copy(update={"path": exact[0]})
            statuses = {
                header: list(dict.fromkeys(value for finding in group for value in finding.statuses.get(header, ())))
                for header in dict.fromkeys(header for finding in group for header in finding.statuses)
            }
            gathered.append(replace(group[0], source=source, files=files, statuses=statuses))
        else:
            gathered += group
    return gathered


def _matched(folder: Path, pattern: str) -> list[Path]:
    return data_files(folder / pattern) if (folder / pattern).is_dir() else data_files(folder, pattern)
