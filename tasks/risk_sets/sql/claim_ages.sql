-- named_failures -> claim_ages: the covered claims by ship month and by the first unit's age, which is never binned.

CREATE VIEW claim_ages AS
SELECT product_id, cohort::BIGINT AS cohort, mode, dated, age / time_unit AS age, age_upper / time_unit AS age_upper,
    coalesce(unit_age_limit / time_unit, 0) AS age_limit, unit_cost AS cost, sum(units)::DOUBLE AS count
FROM named_failures JOIN products USING (product_id)
GROUP BY ALL ORDER BY ALL;
