-- named_failures, survivors -> repeat_rows, where claims recur and ages run on. Sets survivors' `claims` and `unit`.

CREATE TABLE untied_lots AS SELECT DISTINCT product_id, lot FROM failures WHERE recurs AND NOT tied;

-- Nobody knows the claims of a unit that an untied one could have come from: any in a count, and the numbered units of
-- a ship day that a return was placed by. Counts with no claim are unknown too, or only the luckiest would be known.
UPDATE survivors SET claims = NULL WHERE lot IN (
    SELECT lot FROM lots SEMI JOIN untied_lots USING (product_id) WHERE unit_id IS NULL OR quantity > 1
    UNION ALL
    SELECT lot FROM lots SEMI JOIN (
        SELECT product_id, ship_date::DATE AS ship_day
        FROM lots SEMI JOIN untied_lots USING (lot)
        WHERE unit_id IS NOT NULL AND quantity = 1
    ) AS drawn_on ON drawn_on.product_id = lots.product_id AND ship_day = ship_date::DATE
);

-- A unit's lives can be told apart only if every claim of its product is tied.
CREATE TABLE products_with_lives AS SELECT product_id FROM products ANTI JOIN untied_lots USING (product_id) WHERE replaces;

UPDATE survivors SET unit = numbered.number
FROM (
    SELECT lot, row_number() OVER (PARTITION BY product_id ORDER BY unit_id) - 1 AS number
    FROM survivors JOIN products USING (product_id)
    WHERE recurs AND sensor IS NOT NULL OR claims > 0 AND product_id IN (FROM products_with_lives)
) AS numbered
WHERE survivors.lot = numbered.lot;

INSERT INTO repeat_rows BY NAME
SELECT claim.* EXCLUDE (lot, claim), use_rate, unit, if(claims IS NULL, NULL, (claim > first_claim)::INTEGER) AS claims
FROM (
    SELECT lot, claim, product_id, units, mode, cohort, age, age_upper, elapsed, dated, lag, delay, reported,
        -- A number for the days that share both their calendar month and their fiscal period.
        greatest(date_trunc('month', report_date)::DATE, reporting_period(report_date)) - DATE '1970-01-01' AS report_month,
        final_usage AS usage, unit_age_limit, unit_usage_limit
    FROM named_failures ANTI JOIN products_with_lives USING (product_id)
    WHERE recurs
) AS claim
JOIN (SELECT lot, min(claim) AS first_claim FROM failures WHERE recurs GROUP BY lot) USING (lot)
JOIN survivors USING (lot);

INSERT INTO repeat_rows BY NAME
SELECT product_id, units, cohort, age, entry, elapsed, dated, lag, use_rate, unit_age_limit, unit_usage_limit, claims,
    removed, expired, unit, sensor, unit_id AS listed_id
FROM survivors
WHERE unit IS NOT NULL AND NOT (product_id IN (FROM products_with_lives) AND claims > 0);
