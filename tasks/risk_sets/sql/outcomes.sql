-- lots, claims, uses, sensors -> judged_claims, failures, survivors: what had become of every unit by the freeze.

CREATE TABLE judged_claims AS
SELECT claims.* EXCLUDE (connected, usage), sensor,
    coalesce(connected, uses.span IS NOT NULL) AS is_connected,
    if(is_connected, coalesce(rate, usage / (exit_age / days(1))), NULL) AS use_rate,
    if(is_connected, coalesce(used, usage), usage) AS final_usage,
    is_connected AND was_reset AS was_reset,
    is_connected AND extrapolated AS extrapolated,
    NOT past_age_limit AND coalesce(final_usage > usage_limit, false) AS past_usage_limit
FROM claims LEFT JOIN uses USING (span) LEFT JOIN sensors USING (lot);

CREATE VIEW failures AS FROM judged_claims WHERE NOT past_age_limit AND NOT past_usage_limit;

CREATE TABLE survivors AS
SELECT lot, product_id, cohort, removed, dated, last_age AS age, entry, elapsed, lag, sensor,
    (quantity - coalesce(failed, 0))::BIGINT AS units,
    coalesce(connected, uses.span IS NOT NULL) AS is_connected,
    if(is_connected, rate, NULL) AS use_rate,
    is_connected AND was_reset AS was_reset,
    is_connected AND extrapolated AS extrapolated,
    if(is_connected, rate_change, NULL) AS rate_change,
    coalesce(last_age >= known_limit OR is_connected AND used >= usage_limit, false) AS expired
FROM lots
LEFT JOIN (SELECT lot, sum(units) AS failed FROM failures GROUP BY lot) USING (lot)
LEFT JOIN sensors USING (lot)
LEFT JOIN uses ON uses.span = lot
WHERE quantity > coalesce(failed, 0);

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
