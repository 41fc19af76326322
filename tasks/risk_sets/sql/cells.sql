-- named_failures, binned_survivors, binned_claims, repeat_rows, planned_shipments -> cells, a row per row of a
-- product's Fleet; and the units at risk in each.

-- Sums of integers, so that a mean does not depend on the order of rows. Equal values are their own mean.
-- Arithmetic in 128 bits is slow, so a single unit and a usual rate go without.
CREATE MACRO total(value, units) AS sum(if(units = 1, value, value::HUGEINT * units));
CREATE MACRO trillionths(value) AS if(value >= 1e6, (least(value, 1e15) * 1e12)::HUGEINT, (value * 1e12)::BIGINT);
CREATE MACRO mean_ticks(value, units) AS (total(value, units) // sum(units))::BIGINT;
CREATE MACRO mean_rate(value, units) AS if(
    min(value) = max(value),
    min(value),
    least(greatest(total(trillionths(value), units) / sum(units) / 1e12, min(value)), max(value))
);
-- Claims enter a likelihood by the logarithms of their ages and rates, whose sums this keeps.
CREATE MACRO geometric_mean(value, units) AS CASE
    WHEN min(value) = max(value) THEN min(value)
    ELSE exp(total(trillionths(ln(nullif(value, 0))), units) / sum(units) / 1e12)
END;

CREATE MACRO planned_elapsed(ship_date) AS least(tick(freeze_end()) - tick(ship_date), -1);

CREATE VIEW keyed_failures AS
SELECT *, hash(*COLUMNS(* EXCLUDE (lot, units))) AS cell_key
FROM (
    SELECT lot, units, product_id, cohort, dated, mode, age, age_upper, entry, elapsed, lag, delay, reported, use_rate,
        final_usage AS usage, unit_age_limit, unit_usage_limit, sensor
    FROM named_failures WHERE NOT recurs
);

CREATE TABLE cells AS
WITH unordered AS (
    SELECT product_id, cohort, cell_key,
        any_value(COLUMNS(['removed', 'dated', 'expired', 'unit_age_limit', 'unit_usage_limit', 'claims', 'sensor'])),
        sum(units) AS units,
        mean_ticks(age, units) AS age,
        mean_ticks(entry, units) AS entry,
        mean_ticks(elapsed, units) AS elapsed,
        mean_ticks(lag, units) AS lag,
        if(count(use_rate) = 0, NULL, mean_rate(use_rate, units)) AS use_rate
    FROM binned_survivors
    GROUP BY product_id, cohort, cell_key
    UNION ALL BY NAME
    SELECT * EXCLUDE (lot, units), false AS removed, sum(units) AS units FROM keyed_failures GROUP BY ALL
    UNION ALL BY NAME
    SELECT product_id, cohort, false AS removed, 0 AS entry,
        any_value(COLUMNS(['mode', 'claims', 'dated', 'unit_age_limit', 'unit_usage_limit'])),
        sum(units) AS units,
        if(count(age_upper) = 0, geometric_mean(age, units)::BIGINT, mean_ticks(age, units)) AS age,
        mean_ticks(age_upper, units) AS age_upper,
        mean_ticks(elapsed, units) AS elapsed,
        mean_ticks(lag, units) AS lag,
        mean_ticks(delay, units) AS delay,
        mean_ticks(reported, units) AS reported,
        geometric_mean(use_rate, units) AS use_rate,
        geometric_mean(usage, units) AS usage
    FROM binned_claims
    GROUP BY product_id, cohort, cell_key
    UNION ALL BY NAME
    FROM repeat_rows WHERE unit IS NOT NULL
    UNION ALL BY NAME
    SELECT product_id, month_index(ship_date) AS cohort, false AS removed, starts_at_shipment AS dated,
        true AS planned, 0 AS age, 0 AS entry, planned_elapsed(ship_date) AS elapsed,
        if(recurs, 0, NULL) AS claims, sum(quantity) AS units
    FROM planned_shipments JOIN products USING (product)
    GROUP BY ALL
)
SELECT *, row_number() OVER (
    PARTITION BY product_id
    ORDER BY planned NULLS FIRST, mode, unit NULLS FIRST, life, cohort, removed, dated, age, age_upper, entry, elapsed,
        lag, delay, reported, use_rate, usage, expired, sensor, unit_age_limit, unit_usage_limit, claims, units
) - 1 AS cell
FROM unordered;

CREATE VIEW fleets AS
SELECT product_id, units::DOUBLE AS count, mode,
    age / time_unit AS age, age_upper / time_unit AS age_upper, entry / time_unit AS entry,
    elapsed / time_unit AS elapsed, removed, dated, lag / time_unit AS lag, delay / time_unit AS delay,
    reported / time_unit AS reported, cohort::BIGINT AS cohort, coalesce(planned, false) AS planned,
    use_rate * (time_unit / days(1)) AS use_rate, usage,
    coalesce(unit_age_limit / time_unit, 0) AS age_limit, coalesce(unit_usage_limit, 0) AS usage_limit,
    claims::DOUBLE AS claims, coalesce(replaced, false) AS replaced, coalesce(unit, -1) AS unit,
    coalesce(earlier_age, 0) / time_unit AS earlier_age, if(life > 1, earlier_usage, 0) AS earlier_usage
FROM cells JOIN products USING (product_id)
ORDER BY product_id, cell;

CREATE VIEW units_by_cell AS
SELECT product_id, unit_id, cell::INTEGER AS cell
FROM binned_survivors JOIN (SELECT product_id, cohort, cell_key, cell FROM cells) USING (product_id, cohort, cell_key)
WHERE NOT (removed OR expired) AND unit_id IS NOT NULL
UNION ALL
SELECT product_id, listed_id, cell::INTEGER FROM cells WHERE listed_id IS NOT NULL AND NOT (removed OR expired);

CREATE VIEW units_at_risk AS FROM units_by_cell ORDER BY product_id, unit_id;
