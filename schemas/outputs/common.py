"""Columns that several output tables share."""

from schemas.tables import Column

PRODUCT = Column("product", "text", "Product name")
FAILURE_MODE = Column("failure_mode", "text", "Failure mode, or `all`")
SHIP_MONTH = Column("ship_month", "date", "First day of the month in which the units shipped")
RUN_ID = Column("run_id", "text", "The run that published the row; see `runs`")
