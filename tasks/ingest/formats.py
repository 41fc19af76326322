"""Opens a file of any format."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import PurePosixPath

from schemas.errors import UserError
from tasks.ingest.decoding import plain_text
from tasks.ingest.delimited import text_pages
from tasks.ingest.files import InputFile, database_format
from tasks.ingest.headers import best_headers
from tasks.ingest.pages import Page
from tasks.ingest.parquet import parquet_page
from tasks.ingest.request import ReadRequest, quoted
from tasks.ingest.workbook import workbook_pages


def open_pages(file: InputFile, request: ReadRequest) -> list[Page]:
    """The pages on which the table may be."""
    match file.format():
        case "parquet":
            return [parquet_page(file)]
        case "workbook":
            return workbook_pages(file, request)
        case "text" if database_format(file.path):
            raise UserError(
                f"{file.name}: it is a database. In the config, give it as `database` in place of `path`, "
                'with a `query` such as "SELECT * FROM sales".'
            )
        case "text":
            return text_pages(file.name, plain_text(file, request), request.source.separator)


def only_tables(
    files: list[InputFile], score: Callable[[list[str]], tuple[bool, int]], request: ReadRequest
) -> list[InputFile]:
    """Without the likes of README: names with no ending and no number, on files that do not have the table's header.

    The parts of an export are numbered, so one that cannot be read stops the run.
    """

    def is_table(file: InputFile) -> bool:
        if not file.unlabelled or any(map(str.isdigit, PurePosixPath(file.name).name)) or file.format() == "parquet":
            return True
        with suppress(UserError):
            return any(header.score[0] for header in best_headers(open_pages(file, request), score))
        return False

    tables = [file for file in files if is_table(file)] or files
    for name in sorted({file.name for file in files} - {file.name for file in tables}):
        request.note("ignored_file", 0, f"{quoted(name)} was not read: it has no ending, and not the table's header.")
    return tables
