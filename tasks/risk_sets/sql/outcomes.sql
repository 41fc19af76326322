-- some_lots, some_claims, uses, sensors -> judged_claims, survivors: what had become of one slice's units by the freeze.

CREATE TEMP TABLE some_judged AS
SELECT claims.* EXCLUDE (connected, usage), sensor,
    coalesce(connected, uses.span IS NOT NULL) AS is_connected,
    if(is_connected, coalesce(rate, usage / (exit_age / days(1))), NULL) AS use_rate,
    if(is_connected, coalesce(used, usage), usage) AS final_usage,
    is_connected AND was_reset AS was_reset,
    is_connected AND extrapolated AS extrapolated,
    NOT past_age_limit AND coalesce(final_usage > usage_limit, false) AS past_usage_limit,
    NOT past_age_limit AND NOT past_usage_limit AS covered
FROM some_claims AS claims LEFT JOIN uses USING (span) LEFT JOIN some_sensors USING (lot);

CREATE TEMP VIEW some_survivors AS
SELECT unit_id, product_id, cohort, removed, dated, last_age AS age, entry, elapsed, lag, sensor,
    (quantity - coalesce(failed, 0))::BIGINT AS units,
    coalesce(connected, uses.span IS NOT NULL) AS is_connected,
    if(is_connected, rate, NULL) AS use_rate,
    is_connected AND was_reset AS was_reset,
    is_connected AND extrapolated AS extrapolated,
    if(is_connected, rate_change, NULL) AS rate_change,
    coalesce(last_age >= known_limit OR is_connected AND used >= usage_limit, false) AS expired
FROM some_lots
LEFT JOIN (SELECT lot, sum(units) AS failed FROM some_judged WHERE covered GROUP BY lot) USING (lot)
LEFT JOIN some_sensors USING (lot)
LEFT JOIN uses ON uses.span = lot
WHERE quantity > coalesce(failed, 0);

CREATE TABLE IF NOT EXISTS judged_claims AS FROM some_judged LIMIT 0;
INSERT INTO judged_claims FROM some_judged;

CREATE TABLE IF NOT EXISTS survivors AS FROM some_survivors LIMIT 0;
INSERT INTO survivors FROM some_survivors;
