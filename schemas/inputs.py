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
        Column("warranty_months", "number", "The age limit of these units, in place of `warranty.age_limit`"),
        Column("warranty_usage", "number", "Their usage limit, in place of `warranty.usage_limit`"),
    ),
)

RETURNS = Table(
    "returns",
    "claim, or with `claim_lines` per line of a claim",
    (
        Column("failure_date", "timestamp", "When the unit failed", required=True),
        Column("unit_id", "text", "Serial number"),
        Column("ship_date", "timestamp", "When the unit shipped; places a return that has no `unit_id`"),
        _PRODUCT,
        _QUANTITY,
        _MODE,
        Column("usage", "number", "The usage counter at failure", minimum=0),
        Column("report_date", "timestamp", "When the claim became known"),
        Column("cost", "number", "Cost of the claim; with `claim_lines`, a negative one is a credit", minimum=0),
        Column("claim_id", "text", "Claim number; a repeated one is a duplicate, or with `claim_lines` a further line"),
        Column("currency", "text", "Code of the cost's currency, in any case; default: `costs.currency`"),
        Column("paid_date", "timestamp", "When the cost was paid; blank while it is not"),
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

COVARIATES = Table(
    "covariates",
    "reading, with a further column for each of `model.covariates`; a value holds since the unit's previous one",
    TELEMETRY.columns[:2],
)

ABSOLUTE_ZERO = -273.15

PLANNED_SHIPMENTS = Table(
    "planned_shipments",
    "planned shipment",
    (
        Column("ship_date", "timestamp", "When the units will ship", required=True),
        Column("quantity", "integer", "Units to ship", required=True, minimum=0),
        _PRODUCT,
    ),
)

LAB_TESTS = Table(
    "lab_tests",
    "unit on a lab test, or count of like units",
    (
        Column("time", "number", "Time on test, in the config's `time_unit`", required=True, minimum=0),
        _FAILED,
        _COUNT,
        _MODE,
        _STRESS,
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
        Column("unit_id", "text", "With `--after-claim`, whose claim or end of record this is"),
    ),
)

PERIOD_ENDS = Table(
    "period_ends",
    "fiscal period, the earliest first; for `[forecast] period_ends`",
    (Column("period_end", "date", "Its last day. In a file of one column, any header will do", required=True),),
)

INPUT_TABLES = {
    table.name: table for table in (SHIPMENTS, RETURNS, TELEMETRY, COVARIATES, PLANNED_SHIPMENTS, LAB_TESTS)
}

DISPENSABLE = {("returns", "cost"), ("returns", "paid_date"), ("life_table", "unit_id")}
"""By table and column: where a value that cannot be read is left blank, and its row still counts."""
DURATIONS = {
    ("returns", "usage"),
    ("telemetry", "usage"),
    ("telemetry", "use_rate"),
    ("life_table", "time"),
    ("life_table", "time_upper"),
    ("life_table", "entry"),
}
"""Where the unit is the user's own, so that a duration such as 1234:30 can be read as hours."""
BOUNDS = {("life_table", "time"), ("life_table", "time_upper"), ("life_table", "entry")}
"""Where `-inf` and `inf` stand for an open end."""

SYNONYMS = {
    "unit_id": "serial no, serial number, serial, sn, vin, unit, unit no, unit number, device id, asset id, "
    "vehicle id, machine id, equipment id, chassis no, imei",
    "ship_date": "shipped date, shipment date, shipping date, date shipped, shipped on, ship month, month shipped, "
    "dispatch date, delivery date, production date, build date, manufacture date, manufacturing date, mfg date, "
    "production month, cohort",
    "quantity": "qty, units, shipped, units shipped, quantity shipped, shipped quantity, qty shipped, ship qty, "
    "quantity returned, qty returned, return qty, planned quantity, planned units, total shipped, sold, units sold, "
    "volume, count, quantity in service, qty sold, quantity sold, units returned",
    "product": "product name, model, model name, model no, product line, product family, product code, sku, "
    "product id, model id",
    "in_service_date": "in service, registration date, install date, installation date, activation date, "
    "commissioning date, warranty start, warranty start date, purchase date, sale date, sales date, sold date, "
    "date in service, date sold, date of sale",
    "observed_from": "first seen, first observed, observation start",
    "removed_date": "removal date, scrap date, scrapped date, retired date, retirement date, decommission date",
    "warranty_months": "warranty term months, warranty period months, warranty length months, term months, "
    "warranty duration months, cover months, coverage months, warranty term, "
    "warranty period, warranty length, warranty duration",
    "warranty_usage": "warranty miles, warranty mileage, warranty km, warranty hours, warranty cycles, mileage limit, "
    "km limit, hours limit, usage limit",
    "connected": "is connected, has telemetry",
    "failure_date": "fail date, failed date, date failed, failed on, date of failure, repair date, return date, "
    "returned date, date returned, date of return, incident date, rma date, claim date",
    "failure_mode": "mode, failure code, failure type, failure cause, fault, fault code, defect, defect code, cause, "
    "root cause, causal part, causal part no, causal part number, causal part code, causal part name, causal item, "
    "failed part, failed part no, failed part number, defective part, failed component, component",
    "usage": "mileage, odometer, odometer reading, miles, km, kilometers, kilometres, operating hours, engine hours, "
    "cycles, cycle count, counter, meter reading",
    "report_date": "reported date, date reported, reported on, received date, date received, claim date",
    "cost": "claim cost, total cost, repair cost, claim amount, amount paid, paid amount, approved amount, "
    "net amount, amount",
    "claim_id": "claim no, claim number, claim, rma, rma no, rma number, ticket id, ticket no",
    "currency": "currency code, claim currency, document currency, ccy, curr",
    "paid_date": "payment date, date paid, paid on, settlement date, settled date",
    "period_end": "period end date, end date, period ending, end, last day, close date, closing date, month end, date",
    "date": "reading date, timestamp, datetime, recorded at, reading time",
    "use_rate": "usage rate, daily usage, usage per day, cycles per day, miles per day, km per day, hours per day",
}
"""Headers that companies use for our columns, likeliest first. They are proposed to the user, never assumed."""
