"""Writes the config that a survey of the folder suggests."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from schemas.errors import UserError
from schemas.inputs import COVARIATES, INPUT_TABLES, RETURNS
from tasks.ingest.filters import rule_line
from tasks.ingest.headers import columns_line, listed
from tasks.ingest.ignored import unpaid
from tasks.ingest.request import quoted, toml_string, toml_table
from tasks.init.attributes import attribute_lines
from tasks.init.claims import ClaimSurvey, survey_claims
from tasks.init.survey import FoundInput, survey

_INTRODUCTION = """\
# Proposed from the files' names and headers: check each path and column.
# Paths are relative to this file. A line that starts with # is a setting that you can switch on.
# In place of its path, an input may have a `database` (a URL, or a DuckDB or SQLite file) and a `query`.

output = "output"
# timezone = "Europe/Berlin"   # of the freeze, and of timestamps that name no zone; default UTC
"""
_SETTINGS = """\
[warranty]
{after_claim}
# age_limit = "24 months"      # without a limit, units are taken to stay under warranty
# usage_limit = 100000

[forecast]
period = "month"               # or "week", "quarter"
horizon = 24                   # periods
level = 0.9                    # of the intervals

[costs]
# per_return = 120.0           # default: the returns' own cost column
{currencies}"""
_AFTER_CLAIM = {
    False: 'after_claim = "ends"           # one claim a unit at most; "repaired" or "replaced" if cover goes on',
    True: 'after_claim = "repaired"       # a unit goes on at its age; or "replaced", or "ends"',
}
"""By whether any unit has several claims."""
_READING_HINTS = """\
# date_format = "%d/%m/%Y"     # under any input, if 01/02/2024 could be either month
# decimal = ","                # under any input, if 1.234 could be either number
"""


@dataclass(frozen=True)
class Proposal:
    path: Path
    """The config that was written."""
    summary: str
    """Plain text to print: what was found, what was not, and the next step."""


def propose_config(folder: Path) -> Proposal:
    """Writes warranty.toml in `folder`. An existing one is never overwritten."""
    path = folder / "warranty.toml"
    if not folder.is_dir():
        raise UserError(f"{folder}: no such folder. Name the one that holds your exports.")
    exists = UserError(f"{path} is already there and was left as it is. Edit it, or move it away to start again.")
    if path.exists():
        raise exists
    findings, unread = survey(folder)
    chosen = _choose(findings)
    by_chart = "returns" in chosen and chosen["returns"].has_shipped_counts
    missing = [name for name in ("shipments", "returns") if name not in chosen and not by_chart]
    claims = survey_claims(folder, chosen["returns"].source) if "returns" in chosen else ClaimSurvey()
    settings = _SETTINGS.format(after_claim=_AFTER_CLAIM[claims.repeating_units > 0], currencies=_currencies(claims))
    sections = [
        _section(chosen[name], claims) if name in chosen else _placeholder(name)
        for name in INPUT_TABLES
        if name in chosen or name in missing
    ]
    attributes = attribute_lines(chosen["shipments"].attributes) if "shipments" in chosen else ()
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write("\n".join([_INTRODUCTION, *sections, _READING_HINTS, settings, *attributes]))
    except FileExistsError:
        raise exists from None
    except OSError as error:
        raise UserError(f"{path}: cannot write it ({error.strerror}). Use a folder that you can write to.") from None

    lines = [f"Wrote {path}", *(_describe(chosen[name]) for name in INPUT_TABLES if name in chosen)]
    lines += [f"  {sentence}" for sentence in _about_claims(claims)]
    lines += [f"  {name}: no file was recognised; set its path and columns in the config." for name in missing]
    lines += [
        f"  Not used: {_place(finding)}, which could also be the {finding.table}."
        for finding in findings
        if finding not in chosen.values()
    ]
    lines += [f"  Not used: {name}: {reason}" for name, reason in unread.items()]
    lines.append(f"Check the columns, set the warranty's limits, then run: warranty validate {shlex.quote(str(path))}")
    return Proposal(path, "\n".join(lines))


def _choose(findings: list[FoundInput]) -> dict[str, FoundInput]:
    """A Nevada chart stands in for shipments and returns only where there are not both as rows."""
    chosen = {finding.table: finding for finding in reversed(findings) if finding.source.layout == "rows"}
    charts = [finding for finding in findings if finding.source.layout == "nevada"]
    if charts and not {"shipments", "returns"} <= set(chosen):
        chosen["returns"] = charts[0]
        if charts[0].has_shipped_counts:
            chosen.pop("shipments", None)
    return chosen


def _section(finding: FoundInput, claims: ClaimSurvey) -> str:
    source = finding.source
    lines = [f"[inputs.{finding.table}]", f"path = {toml_string(source.path)}"]
    if source.sheet:
        lines.append(f"sheet = {toml_string(str(source.sheet))}")
    if source.layout == "nevada":
        lines.append('layout = "nevada"              # a chart of returns by ship period')
        lines.append("# cumulative = true            # if each cell is the sum so far")
    if source.columns:
        lines += ["# Our name = the file's header.", columns_line(source.columns)]
    if finding.table == RETURNS.name and claims.further_lines + claims.credits:
        switch = "" if claims.is_ledger else "# "
        lines.append(
            f"{switch + 'claim_lines = true':<30} # a claim's rows are added up, and a negative one is a credit"
        )
    if finding.table == COVARIATES.name:
        # Only the user can say which columns age a unit, and how.
        examples = ", ".join(f'{toml_string(header)} = "linear"' for header in finding.ignored)
        lines += ["[model]", f'covariates = {{ {examples} }}   # or "log", or "arrhenius" for °C']
        return "".join(line + "\n" if line.startswith("#") else f"# {line}\n" for line in lines)
    if finding.statuses:
        lines.append("# Every claim counts, whatever its status, unless you switch on a line such as this one.")
        lines.append(f"# {_status_rule(finding)}")
    if finding.ignored:
        lines.append(f"# Ignored headers: {', '.join(map(quoted, finding.ignored))}")
        lines.append(f"# Our names: {', '.join(INPUT_TABLES[finding.table].names)}")
    return "\n".join(lines) + "\n"


def _currencies(claims: ClaimSurvey) -> str:
    """Only the user knows the rates, so a refresh stops until they are filled in."""
    lines = [f"currency = {toml_string(code)}" for code in claims.currencies[:1]]
    if others := claims.currencies[1:]:
        lines.append(f"# {toml_table('rates', dict.fromkeys(others, '…'))}   # what one unit of each is worth in it")
    return "".join(f"{line}\n" for line in lines)


def _about_claims(claims: ClaimSurvey) -> Iterator[str]:
    if claims.repeating_units:
        yield f'Units with several claims: {claims.repeating_units:,}. So after_claim = "repaired".'
    else:
        yield 'No unit is seen to claim twice, so after_claim = "ends". Change it if cover goes on after a claim.'
    if claims.is_ledger:
        yield f"Further lines of a claim: {claims.further_lines:,}; credits: {claims.credits:,}. So claim_lines = true."
    if len(claims.currencies) > 1:
        yield f"To put right: the costs are in {listed(list(claims.currencies))}. Fill in `rates` under [costs]."


def _status_rule(finding: FoundInput) -> str:
    """Drops the statuses that say that nothing was paid; where none does, lists them all to choose from."""
    refused = {header: unpaid(values) for header, values in finding.statuses.items() if unpaid(values)}
    return rule_line("drop", refused) if refused else rule_line("keep", finding.statuses)


def _placeholder(name: str) -> str:
    table = INPUT_TABLES[name]
    needed = [column.name for column in table.columns if column.required] + list(table.one_of[:1])
    return (
        f'[inputs.{name}]\npath = "{name}.csv"   # not found: give a file, folder, glob or URL\n'
        f"# {columns_line(dict.fromkeys(needed, 'its header'))}\n# Our names: {', '.join(table.names)}\n"
    )


def _place(finding: FoundInput) -> str:
    return finding.source.path + (f"[{finding.source.sheet}]" if finding.source.sheet else "")


def _describe(finding: FoundInput) -> str:
    details = [f"{len(finding.files)} files"] * (len(finding.files) > 1)
    if finding.source.layout == "nevada":
        details.append("a Nevada chart" + ", which also gives the shipments" * finding.has_shipped_counts)
    details += ["switched off until you choose its columns"] * (finding.table == COVARIATES.name)
    details += [f"{name} = {quoted(header)}" for name, header in finding.source.columns.items()]
    lines = [f"  {finding.table}: {_place(finding)}" + (f" ({', '.join(details)})" if details else "")]
    lines += [f"    To put right: {finding.fault}"] * bool(finding.fault)
    if finding.attributes:
        lines.append(f"    {listed(finding.attributes)} may explain the rates. To see, switch on [model.attributes].")
    lines += [
        f"    {quoted(header)} has {listed(values)}. Every claim counts until you choose: see the config."
        for header, values in finding.statuses.items()
    ]
    return "\n".join(lines)
