"""The sizes past which a file is refused at once, set well above what exports have."""

MAX_LINE_BYTES = 1_000_000
MAX_LINES_PER_CELL = 500
MAX_COLUMNS = 2_000
MAX_WORKBOOK_BYTES = 1_000_000_000
"""Unpacked."""
MAX_SHEET_CELLS = 50_000_000
"""From A1 to the last value, blank cells included: the workbook library holds that whole rectangle."""
MAX_DATE_SPELLINGS = 200_000
"""Different texts for days in one column. A century has 36,525 days."""
HEADER_SEARCH_ROWS = 100
"""Titles and notes above a header are far shorter."""
SAMPLE_ROWS = 10_000
"""Looked at, in each file, to tell what a column that would be ignored holds."""
