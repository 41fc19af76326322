"""The output table about how hard the connected units are used."""

from schemas.outputs.common import PRODUCT
from schemas.tables import Column, Table

USE_RATES = Table(
    "use_rates",
    "product and band of use rate; only for products with connected units",
    (
        PRODUCT,
        Column("rate_from", "number", "Where the band starts, in usage per `time_unit`; bands are even on a log scale"),
        Column("rate_to", "number", "Where it ends; 0 in the row for units that have not been used"),
        Column("units", "number", "Connected units whose use rate is in the band"),
        Column("failed", "number", "Those of them that were returned inside the warranty"),
    ),
)

TABLES = (USE_RATES,)
