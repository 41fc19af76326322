"""One input being read: what was asked for, and what the reader has to tell the user about it."""

import json
import re
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from schemas.config.inputs import Inputs, Source, without_credentials
from schemas.inputs import PERIOD_ENDS
from schemas.tables import Table
from tasks.ingest.files import Snapshot
from tasks.ingest.stamps import Stamp
from tasks.ingest.typed import Note

_MESSAGES_PER_NOTE = 3


@dataclass
class ReadRequest:
    table: Table
    source: Source
    timezone: str
    folder: Path
    """Holds this input's copies and nothing else."""
    stamps: dict[Path, Stamp] = field(default_factory=dict)
    """Of the local files that were found for it."""
    is_for_chart: bool = False
    """Whether these are a chart's shipments, which may be dated by quarter or year as the chart is."""
    snapshot: Snapshot | None = None
    """Of an input that is a query."""
    headers: dict[str, None] = field(default_factory=dict)
    """Those seen in its files, in order."""
    _notes: list[Note] = field(default_factory=list)
    _serial: "count[int]" = field(default_factory=count)

    def scratch(self, suffix: str) -> Path:
        return self.folder / f"{next(self._serial)}{suffix}"

    @property
    def section(self) -> str:
        """Where the config has this input's settings."""
        return section_of(self.table.name)

    @property
    def place(self) -> str:
        """The input as a whole, for messages."""
        return self.snapshot.file.name if self.snapshot else without_credentials(self.source.path)

    def remedy(self, setting: str, without_config: str) -> str:
        """The advice to give: a line for the config, or what to do to a file that is read without one."""
        if self.table.name in Inputs.model_fields or self.snapshot:
            return f"set {setting} under {self.section}"
        if self.table is PERIOD_ENDS:
            return f"set {setting} under {self.section}, with the file as its `path`"
        return without_config

    def note(self, check: str, rows: int, message: str, *, left_out: bool = False) -> None:
        self._notes.append(Note(check, rows, message, left_out=left_out))

    def warn(self, check: str, rows: int, message: str) -> None:
        self._notes.append(Note(check, rows, message, warns=True))

    def notes(self) -> tuple[Note, ...]:
        """One note per check, however many files and columns gave rise to it."""
        merged = []
        for check in dict.fromkeys(note.check for note in self._notes):
            alike = [note for note in self._notes if note.check == check]
            messages = list(dict.fromkeys(note.message for note in alike))
            if len(messages) > _MESSAGES_PER_NOTE:
                messages[_MESSAGES_PER_NOTE:] = [f"And {len(messages) - _MESSAGES_PER_NOTE} more."]
            merged.append(replace(alike[0], rows=sum(note.rows for note in alike), message=" ".join(messages)))
        return tuple(merged)


def section_of(name: str) -> str:
    return f"[{'forecast' if name == PERIOD_ENDS.name else 'inputs'}.{name}]"


def toml_string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_table(setting: str, values: dict[str, str]) -> str:
    """A line of the config. `values` are TOML already."""
    keys = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else toml_string(key) for key in values)
    pairs = (f"{key} = {value}" for key, value in zip(keys, values.values(), strict=True))
    return f"{setting} = {{ {', '.join(pairs)} }}"


def quoted(text: str, limit: int = 60) -> str:
    """A user's text, short and printable enough for a message."""
    printable = "".join(character if character.isprintable() else " " for character in text[:limit])
    return f'"{printable}{"…" * (len(text) > limit)}"'
