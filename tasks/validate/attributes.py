"""Whether the attributes that the config names can be used, and what is made of their blanks and spellings."""

from collections import defaultdict
from collections.abc import Iterator

from duckdb import DuckDBPyConnection

from schemas.config import Config
from schemas.config.tables import product_attributes
from schemas.errors import UserError
from schemas.names import UNSPECIFIED, name_key
from schemas.tables import Column
from tasks.common.database import literal
from tasks.ingest.request import quoted
from tasks.ingest.typed import Ingested
from tasks.validate.findings import Finding, Outcome, rows_named
from tasks.validate.notices import listed

MOST_LEVELS = 2000
"""Of all of a product's categories together. The work of estimating their effects jointly grows with its cube."""
_SPELLINGS_OF_A_LEVEL = 4
"""A column with over this many times the most levels in spellings is refused without reading them."""
_MANY_BLANKS = 0.2
"""Of the rows. With more, the column is likely to be the wrong one, or to be missing from some files."""


def check_attributes(
    db: DuckDBPyConnection, config: Config, products: tuple[str, ...], ingested: Ingested
) -> list[Finding]:
    """Reads the views `judged_shipments` and `judged_planned_shipments`. Raises UserError for too many levels."""
    used = {product: product_attributes(config, product) for product in products}
    findings: list[Finding] = []
    levels: dict[str, dict[str, int]] = defaultdict(dict)
    for column in dict.fromkeys(column for columns in used.values() for column in columns.values()):
        users = [product for product in products if column in used[product].values()]
        survey = _AttributeSurvey(db, column, users, ingested)
        findings += survey.blanks()
        if column.kind == "text":
            spellings = survey.spellings()
            findings += [*survey.merged(spellings["shipments"]), *survey.new_levels(spellings)]
            for product in users:
                keys = {name_key(text) for rows in spellings.values() for name, text, _ in rows if name == product}
                levels[product][survey.title] = len(keys)
        else:
            logged = [name for name in users if "log" in _kinds(config, name, column)]
            findings += _AttributeSurvey(db, column, logged, ingested).not_positive() if logged else []
    for product, counts in levels.items():
        if sum(counts.values()) > MOST_LEVELS:
            raise _too_many_levels(ingested, product, counts)
    return findings


def _kinds(config: Config, product: str, column: Column) -> list[str]:
    kinds = config.for_product(product).model.attributes
    return [kinds[name] for name, used in product_attributes(config, product).items() if used == column]


def _too_many_levels(ingested: Ingested, product: str, counts: dict[str, int]) -> UserError:
    largest = max(counts, key=counts.__getitem__)
    return UserError(
        f"{', '.join(ingested.tables['shipments'].files)}: {quoted(largest)} has {counts[largest]:,} different values "
        f"for the product {product}, and a product's categories may have {MOST_LEVELS:,} in all. A serial number "
        'explains nothing: remove it from [model] attributes. If it is a measure, make it "log" or "linear"; '
        "otherwise group its values in a column of their own."
    )


_Spellings = list[tuple[str, str, int]]
"""Product, value as written, and rows."""


class _AttributeSurvey:
    """One attribute's column, in the accepted rows of the products that use it."""

    def __init__(self, db: DuckDBPyConnection, column: Column, products: list[str], ingested: Ingested) -> None:
        self.db, self.column, self.ingested, self.title = db, column, ingested, column.title
        names = ", ".join(map(literal, products))
        shipments = """(
            SELECT shipment.* REPLACE (names.product AS product) FROM judged_shipments AS shipment
            JOIN product_names AS names ON names.spelling = coalesce(shipment.product, ''))"""
        self.rows = {
            table: f"FROM {source} WHERE verdict IS NULL AND product IN ({names})"
            for table, source in (("shipments", shipments), ("planned_shipments", "judged_planned_shipments"))
        }

    def _count(self, table: str, condition: str) -> tuple[int, int]:
        [(rows, caught)] = self.db.execute(
            f"SELECT count(*), count(*) FILTER ({condition}) {self.rows[table]}"
        ).fetchall()
        return rows, caught

    def _finding(self, table: str, check: str, counts: tuple[int, int], outcome: Outcome, message: str) -> Finding:
        return Finding(table, f"{check}_{self.title}", *counts, outcome, message)

    def blanks(self) -> Iterator[Finding]:
        is_blank = f"{self.column.name} IS NULL"
        rows, blank = self._count("shipments", is_blank)
        if blank:
            message = (
                f"`{self.title}` is blank. These units are the level `{UNSPECIFIED}`, which has an effect of its own. "
                "Fill it in to forecast them with their like."
            )
            outcome: Outcome = "warning" if blank > _MANY_BLANKS * rows else "counted"
            yield self._finding("shipments", "blank", (rows, blank), outcome, message)
        if (planned := self._count("planned_shipments", is_blank))[1]:
            message = f"The plan gives no `{self.title}`, so these units take the mix of the latest three ship months."
            yield self._finding("planned_shipments", "blank", planned, "counted", message)

    def not_positive(self) -> Iterator[Finding]:
        condition, cell = f"{self.column.name} <= 0", f"{literal(f'{self.title} ')} || {self.column.name}"
        for table, rows in self.rows.items():
            if (counts := self._count(table, condition))[1]:
                _, places = rows_named(self.db, f"{rows} AND {condition}", cell)
                message = (
                    f"`{self.title}` is not above 0, so it has no log and counts as blank: {places}. "
                    'Correct it, or make it "linear" in [model] attributes.'
                )
                yield self._finding(table, "not_positive", counts, "warning", message)

    def spellings(self) -> dict[str, _Spellings]:
        """By table."""
        name, spellings = self.column.name, {}
        for table, rows in self.rows.items():
            counted = f"SELECT product, {name}, count(*) {rows} AND {name} IS NOT NULL GROUP BY ALL"
            most = f"SELECT product, count(*) AS texts FROM ({counted}) GROUP BY ALL ORDER BY texts DESC, product"
            for product, texts in self.db.execute(f"{most} LIMIT 1").fetchall():
                if texts > _SPELLINGS_OF_A_LEVEL * MOST_LEVELS:
                    raise _too_many_levels(self.ingested, product, {self.title: texts})
            spellings[table] = self.db.execute(f"{counted} ORDER BY ALL").fetchall()
        return spellings

    def merged(self, spellings: _Spellings) -> Iterator[Finding]:
        by_level: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
        for product, text, rows in spellings:
            by_level[product, name_key(text)][text] = rows
        if several := [texts for texts in by_level.values() if len(texts) > 1]:
            counts = sum(rows for *_, rows in spellings), sum(sum(t.values()) - max(t.values()) for t in several)
            examples = listed(list(dict.fromkeys(" = ".join(map(quoted, texts)) for texts in several)))
            message = f"Values of `{self.title}` that differ only by case or spaces are one level: {examples}."
            yield self._finding("shipments", "spellings_of", counts, "counted", message)

    def new_levels(self, spellings: dict[str, _Spellings]) -> Iterator[Finding]:
        shipped = {(product, name_key(text)) for product, text, _ in spellings["shipments"]}
        planned = spellings["planned_shipments"]
        if new := [(text, rows) for product, text, rows in planned if (product, name_key(text)) not in shipped]:
            counts = sum(rows for *_, rows in planned), sum(rows for _, rows in new)
            message = (
                f"No unit has shipped with the `{self.title}` {listed(sorted({quoted(text) for text, _ in new}))}. "
                "A new level is forecast as a typical one, with wider bounds. If it is a slip, correct it."
            )
            yield self._finding("planned_shipments", "new_level_of", counts, "warning", message)
