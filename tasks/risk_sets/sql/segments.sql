-- cells, and the rows that they were made from -> unit_groups, segment_claims, units_at_risk: each cell of a product
-- that has attributes, split by them. `attributes` is a struct of a row's values, NULL in those that its product ignores.

-- A claim that names only a ship date comes from any of that day's counts, so it tells their attributes if all agree.
CREATE TABLE lot_attributes AS
WITH described AS (FROM shipment_attributes JOIN (SELECT product, product_id FROM products) USING (product)),
mixed_days AS (
    SELECT product_id, ship_day FROM described WHERE unit_id IS NULL GROUP BY ALL HAVING count(DISTINCT attributes) > 1
)
SELECT lot, product_id, unit_id, attributes, unit_id IS NOT NULL OR mixed_days.ship_day IS NULL AS traced
FROM described LEFT JOIN mixed_days USING (product_id, ship_day);

CREATE TABLE cell_members AS
WITH keys AS (SELECT product_id, cohort, cell_key, cell, mode IS NOT NULL AS failed FROM cells),
members AS (
    SELECT lot, cell, units, NOT (removed OR expired) AS at_risk
    FROM binned_survivors JOIN (FROM keys WHERE NOT failed) USING (product_id, cohort, cell_key)
    UNION ALL
    SELECT lot, cell, units, false FROM keyed_failures JOIN (FROM keys WHERE failed) USING (product_id, cohort, cell_key)
    UNION ALL
    SELECT lot, cell, cells.units, listed_id IS NOT NULL AND NOT (cells.removed OR cells.expired)
    FROM cells JOIN survivors USING (product_id, unit) WHERE mode IS NULL
)
FROM members JOIN lot_attributes USING (lot);

CREATE TABLE groups AS
WITH members AS (
    SELECT product_id, cell, attributes, traced, units FROM cell_members
    UNION ALL
    SELECT product_id, cell, attributes, true, quantity
    FROM (SELECT *, month_index(ship_date) AS cohort FROM planned_attributes JOIN products USING (product)) AS plan
    JOIN (FROM cells WHERE planned) AS planned USING (product_id, cohort)
    WHERE elapsed = planned_elapsed(ship_date)
)
SELECT *, (row_number() OVER (PARTITION BY product_id ORDER BY cell, attributes, traced) - 1)::INTEGER AS "group"
FROM (SELECT product_id, cell, attributes, traced, sum(units)::DOUBLE AS count FROM members GROUP BY ALL);

CREATE TABLE groups_of_lots AS
SELECT lot, product_id, unit_id, traced, at_risk, "group"
FROM cell_members JOIN groups USING (product_id, cell, attributes, traced);

CREATE VIEW unit_groups AS
SELECT product_id, cell::INTEGER AS cell, count, traced, unnest(attributes) FROM groups ORDER BY product_id, "group";

CREATE VIEW grouped_claims AS
SELECT claim, lot, failure.product_id, "group",
    lot.traced AND (lot.unit_id IS NULL OR coalesce(lot.unit_id = returns.unit_id, false)) AS traced,
    mode, cohort::BIGINT AS cohort, month_index(failure.report_date) AS report_month, reported / time_unit AS reported,
    unit_cost AS cost, units::DOUBLE AS count, if(tied, lot, -1)::BIGINT AS unit
FROM named_failures AS failure
JOIN (SELECT lot, unit_id, traced, min("group") AS "group" FROM groups_of_lots GROUP BY ALL) AS lot USING (lot)
JOIN (SELECT claim, unit_id FROM returns) AS returns USING (claim)
JOIN products USING (product_id);

CREATE VIEW segment_claims AS SELECT * EXCLUDE (claim, lot) FROM grouped_claims ORDER BY ALL;

INSERT INTO traced_claims SELECT DISTINCT claim, lot, "group" FROM grouped_claims WHERE traced;

-- A unit's risk is now that of its group.
CREATE OR REPLACE VIEW units_at_risk AS
FROM units_by_cell WHERE product_id NOT IN (SELECT product_id FROM groups)
UNION ALL
SELECT product_id, unit_id, "group" FROM groups_of_lots WHERE at_risk AND unit_id IS NOT NULL
ORDER BY product_id, unit_id;
