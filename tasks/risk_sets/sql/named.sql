-- failures, mode_names -> named_failures; and what is kept of the covered claims beside the fleets.

CREATE VIEW named_failures AS
SELECT failures.*, mode_names.mode
FROM failures JOIN products USING (product_id)
JOIN mode_names ON mode_names.product = products.product AND spelling = coalesce(failure_mode, '');

-- The group of like units that a claim can be traced to, where its product has attributes. segments.sql fills it.
CREATE TABLE traced_claims (claim BIGINT, lot BIGINT, "group" INTEGER);

CREATE VIEW covered_claims AS
SELECT product_id, mode, ended_id AS unit_id, cohort, known_from, report_date,
    unit_cost, units, exit_age / days(1) AS age_in_days, coalesce("group", -1) AS "group"
FROM named_failures LEFT JOIN traced_claims USING (claim, lot)
ORDER BY ALL;

-- DECIMAL, since a sum of floats depends on the order in which it is taken.
CREATE MACRO total_cost(unit_cost, units) AS sum((unit_cost * units)::DECIMAL(38, 8))::DOUBLE;

CREATE VIEW claims_history AS
SELECT product, mode AS failure_mode, reporting_period(report_date) AS month,
    sum(units)::BIGINT AS claims, total_cost(unit_cost, units) AS cost
FROM named_failures JOIN products USING (product_id)
GROUP BY ALL ORDER BY ALL;

CREATE VIEW claims_by_cohort AS
SELECT product, (DATE '1970-01-01' + to_months(cohort))::DATE AS ship_month,
    sum(units)::BIGINT AS claims, total_cost(unit_cost, units) AS cost
FROM named_failures JOIN products USING (product_id)
GROUP BY ALL ORDER BY ALL;

-- Rows of fleets whose claims recur that are not plain survivors. repeats.sql and lives.sql fill it.
-- `life` counts a replaced unit's lives from 1; `listed_id` is on the row that a unit is at risk in.
CREATE TABLE repeat_rows (
    product_id INTEGER, units BIGINT, mode VARCHAR, cohort INTEGER, age BIGINT, age_upper BIGINT,
    entry BIGINT DEFAULT 0, elapsed BIGINT, dated BOOLEAN, lag BIGINT, delay BIGINT, reported BIGINT, report_month INTEGER,
    use_rate DOUBLE, usage DOUBLE, unit_age_limit BIGINT, unit_usage_limit DOUBLE, claims BIGINT,
    removed BOOLEAN DEFAULT false, expired BOOLEAN, replaced BOOLEAN DEFAULT false,
    earlier_age BIGINT DEFAULT 0, earlier_usage DOUBLE DEFAULT 0, unit BIGINT, life INTEGER, sensor VARCHAR, listed_id VARCHAR
);
