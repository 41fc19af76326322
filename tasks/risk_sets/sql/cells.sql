-- failures, binned, planned_shipments -> cells, a row per row of a product's Fleet; and the tables kept beside it.

-- Sums of integers, so that a mean does not depend on the order of rows. Equal values are their own mean.
CREATE MACRO mean_ticks(value, units) AS (sum(value::HUGEINT * units) // sum(units))::BIGINT;
CREATE MACRO mean_rate(value, units) AS if(
    min(value) = max(value),
    min(value),
    least(greatest(sum((least(value, 1e15) * 1e12)::HUGEINT * units) / sum(units) / 1e12, min(value)), max(value))
);

CREATE VIEW named_failures AS
SELECT failures.*, mode_names.mode
FROM failures JOIN products USING (product_id)
JOIN mode_names ON mode_names.product = products.product AND spelling = coalesce(failure_mode, '');

CREATE TABLE cells AS
WITH unordered AS (
    SELECT product_id, cohort, removed, dated, expired, age_bin, entry_bin, elapsed_bin, lag_bin, rate_bin, sensor,
        false AS planned,
        sum(units) AS units,
        mean_ticks(age, units) AS age,
        mean_ticks(entry, units) AS entry,
        mean_ticks(elapsed, units) AS elapsed,
        mean_ticks(lag, units) AS lag,
        if(count(use_rate) = 0, NULL, mean_rate(use_rate, units)) AS use_rate
    FROM binned
    GROUP BY product_id, cohort, removed, dated, expired, age_bin, entry_bin, elapsed_bin, lag_bin, rate_bin, sensor
    UNION ALL BY NAME
    SELECT product_id, cohort, false AS removed, dated, false AS planned, mode, age, age_upper, entry, elapsed, lag,
        delay, reported, use_rate, final_usage AS usage, sensor, sum(units) AS units
    FROM named_failures
    GROUP BY ALL
    UNION ALL BY NAME
    SELECT product_id, month_index(ship_date) AS cohort, false AS removed, starts_at_shipment AS dated,
        true AS planned, 0 AS age, 0 AS entry, least(tick(freeze_end()) - tick(ship_date), -1) AS elapsed,
        sum(quantity) AS units
    FROM planned_shipments JOIN products USING (product)
    GROUP BY ALL
)
SELECT *, row_number() OVER (
    PARTITION BY product_id
    ORDER BY planned, mode, cohort, removed, dated, age, age_upper, entry, elapsed, lag, delay, reported, use_rate,
        usage, expired, sensor
) - 1 AS cell
FROM unordered;

CREATE VIEW fleets AS
SELECT product_id, units::DOUBLE AS count, mode,
    age / time_unit AS age, age_upper / time_unit AS age_upper, entry / time_unit AS entry,
    elapsed / time_unit AS elapsed, removed, dated, lag / time_unit AS lag, delay / time_unit AS delay,
    reported / time_unit AS reported, cohort::BIGINT AS cohort, planned,
    use_rate * (time_unit / days(1)) AS use_rate, usage
FROM cells JOIN products USING (product_id)
ORDER BY product_id, cell;

CREATE VIEW units_at_risk AS
SELECT unit.product_id, unit_id, cell::INTEGER AS cell
FROM binned AS unit
JOIN cells ON cells.product_id = unit.product_id AND cells.cohort = unit.cohort AND cells.dated = unit.dated
    AND cells.age_bin = unit.age_bin AND cells.entry_bin = unit.entry_bin AND cells.elapsed_bin = unit.elapsed_bin
    AND cells.lag_bin IS NOT DISTINCT FROM unit.lag_bin AND cells.rate_bin IS NOT DISTINCT FROM unit.rate_bin
    AND cells.sensor IS NOT DISTINCT FROM unit.sensor
WHERE NOT (unit.removed OR unit.expired OR cells.removed OR cells.expired) AND unit_id IS NOT NULL
ORDER BY unit.product_id, unit_id;

CREATE VIEW first_returns AS
SELECT product_id, mode, if(quantity = 1, unit_id, NULL) AS unit_id, known_from::DATE AS known_from,
    report_time::DATE AS report_date, unit_cost, units
FROM named_failures
ORDER BY ALL;
