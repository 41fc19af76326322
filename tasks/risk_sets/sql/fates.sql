-- judged_claims, survivors -> failures, fates, risk_set.

CREATE VIEW failures AS FROM judged_claims WHERE covered;

CREATE VIEW fates AS
SELECT product_id, cohort, is_connected, dated, use_rate, was_reset, extrapolated, units, 'failed' AS fate FROM failures
UNION ALL
SELECT product_id, cohort, is_connected, dated, use_rate, was_reset, extrapolated, units,
    CASE WHEN expired THEN 'expired' WHEN removed THEN 'removed' ELSE 'at_risk' END
FROM survivors;

CREATE VIEW risk_set AS
SELECT product,
    (DATE '1970-01-01' + to_months(cohort))::DATE AS ship_month,
    if(is_connected, 'connected', 'not_connected') AS population,
    sum(units)::BIGINT AS shipped,
    sum(if(fate = 'failed', units, 0))::BIGINT AS failed,
    sum(if(fate = 'removed', units, 0))::BIGINT AS removed,
    sum(if(fate = 'expired', units, 0))::BIGINT AS expired,
    sum(if(fate = 'at_risk', units, 0))::BIGINT AS at_risk
FROM fates JOIN products USING (product_id)
GROUP BY product, cohort, is_connected
ORDER BY product, cohort, population;
