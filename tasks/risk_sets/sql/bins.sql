-- survivors -> binned: each survivor with the key of its cell, at its product's current `coarseness`.
-- At 0 the key is the exact values. At 1, bins are 1% wide in time, 3% in rate and 5% in lag.

CREATE TABLE binning AS SELECT product_id, 0::DOUBLE AS coarseness FROM products;

-- Zero and NULL keep bins of their own.
CREATE MACRO bin(value, width) AS CASE
    WHEN width = 0 THEN value::DOUBLE
    WHEN value = 0 THEN '-infinity'::DOUBLE
    ELSE floor(ln(value) / width)
END;

CREATE VIEW binned AS
SELECT survivors.*,
    bin(age, 0.01 * coarseness) AS age_bin,
    bin(entry, 0.01 * coarseness) AS entry_bin,
    bin(elapsed, 0.01 * coarseness) AS elapsed_bin,
    bin(lag, 0.05 * coarseness) AS lag_bin,
    bin(use_rate, 0.03 * coarseness) AS rate_bin
FROM survivors JOIN binning USING (product_id);

CREATE MACRO cell_counts(product_ids, most_rows) AS TABLE
SELECT product_id, count(*) AS cells
FROM (
    SELECT DISTINCT product_id, cohort, removed, dated, expired, age_bin, entry_bin, elapsed_bin, lag_bin, rate_bin
    FROM (FROM binned WHERE sensor IS NULL AND list_contains(product_ids, product_id) LIMIT most_rows)
)
GROUP BY product_id;
