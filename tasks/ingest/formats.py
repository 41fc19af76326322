"""Opens a file of any format."""

from tasks.ingest.decoding import PlainText, plain_text
from tasks.ingest.delimited import text_pages
from tasks.ingest.files import InputFile
from tasks.ingest.pages import Page
from tasks.ingest.parquet import parquet_page
from tasks.ingest.request import Request
from tasks.ingest.workbook import workbook_pages


def open_pages(file: InputFile, request: Request) -> tuple[list[Page], PlainText | None]:
    """The pages on which the table may be, and the decoded text if the file is text."""
    match file.format():
        case "parquet":
            return [parquet_page(file)], None
        case "workbook":
            return workbook_pages(file, request.source.sheet), None
        case "text":
            text = plain_text(file, request)
            return text_pages(file.name, text.path, request.source.separator), text
