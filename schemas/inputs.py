"""The tables that users supply."""

from schemas.names import ALL
from schemas.tables import Column, Table

_PRODUCT = Column("product", "text", "Product name", default=ALL)
_QUANTITY = Column("quantity", "integer", "Units on this row", default=1, minimum=0)
_COUNT = Column("count", "integer", "Units on this row", default=1, minimum=0)
_MODE = Column("failure_mode", "text", "Why the unit failed", default=ALL)
_FAILED = Column("failed", "flag", "True for a failure, false for a unit still working", required=True)
_STRESS = Column("stress", "number", "Test stress, such as °C or volts")

SHIPMENTS = Table(
    "shipments",
    "unit, or count of units shipped on a date",
    (
        Column("ship_date", "timestamp", "When the units left the manufacturer", required=True),
        Column("unit_id", "text", "Serial number"),
        _QUANTITY,
        _PRODUCT,
        Column("in_service_date", "timestamp", "When use began; age runs from here"),
        Column("observed_from", "timestamp", "When records of the unit begin (left truncation)"),
        Column("removed_date", "timestamp", "When the unit left service unfailed (censoring)"),
        Column("connected", "flag", "Whether the unit reports its use; default: whether it has telemetry"),
    ),
)

RETURNS = Table(
    "returns",
    "claim",
    (
        Column("failure_date", "timestamp", "When the unit failed", required=True),
        Column("unit_id", "text", "Serial number"),
        Column("ship_date", "timestamp", "When the unit shipped; places a return that has no `unit_id`"),
        _PRODUCT,
        _QUANTITY,
        _MODE,
        Column("usage", "number", "The usage counter at failure", minimum=0),
        Column("report_date", "timestamp", "When the claim became known"),
        Column("cost", "number", "Cost of the claim", minimum=0),
        Column("claim_id", "text", "Claim number; a repeated one is a duplicate"),
    ),
    one_of=("unit_id", "ship_date"),
)

TELEMETRY = Table(
    "telemetry",
    "reading",
    (
        Column("unit_id", "text", "Serial number", required=True),
        Column("date", "timestamp", "When the reading was taken", required=True),
        Column("usage", "number", "A cumulative counter", minimum=0),
        Column("use_rate", "number", "Use per day since the unit's last reading", minimum=0),
    ),
    one_of=("usage", "use_rate"),
)

PLANNED_SHIPMENTS = Table(
    "planned_shipments",
    "planned shipment",
    (
        Column("ship_date", "timestamp", "When the units will ship", required=True),
        Column("quantity", "integer", "Units to ship", required=True, minimum=0),
        _PRODUCT,
    ),
)

LIFE_TABLE = Table(
    "life_table",
    "unit, or count of like units",
    (
        Column("time", "number", "Age at failure, or when last seen working", required=True, minimum=0),
        _FAILED,
        _COUNT,
        _MODE,
        Column("entry", "number", "Age when records of the unit begin (left truncation)", minimum=0),
        Column("time_upper", "number", "For a failure somewhere in (`time`, `time_upper`]", minimum=0),
        _STRESS,
    ),
)

INPUT_TABLES = {table.name: table for table in (SHIPMENTS, RETURNS, TELEMETRY, PLANNED_SHIPMENTS)}
