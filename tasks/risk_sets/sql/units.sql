-- shipments, returns, placements, settings -> products, lots, claims. Times are in ticks.

CREATE TABLE products AS
SELECT settings.*, NOT (lag_configured OR coalesce(has_service_dates, false)) AS starts_at_shipment
FROM settings
LEFT JOIN (SELECT product, count(in_service_date) > 0 AS has_service_dates FROM shipments GROUP BY product)
    USING (product);

-- A lot is a row of the shipments: one unit, or a count of like units.
CREATE VIEW lots AS
SELECT lot, product_id, unit_id, quantity, connected, observed_from, removed_date, usage_limit, at_period_end,
    month_index(ship_date)::INTEGER AS cohort,
    greatest(ship_date, observed_from) AS known_from,
    in_service_date,
    coalesce(in_service_date, ship_date) AS start_date,
    tick(start_date) AS start,
    in_service_date IS NOT NULL OR starts_at_shipment AS dated,
    if(dated, age_limit, NULL) AS known_limit,
    if(in_service_date IS NULL, NULL, greatest(start - tick(ship_date), 0)) AS lag,
    greatest(tick(observed_from) - start, 0) AS entry,
    tick(freeze_end()) - start AS elapsed,
    removed_date IS NOT NULL AS removed,
    if(removed, greatest(tick(removed_date) - start, entry), elapsed) AS last_age
FROM shipments JOIN products USING (product);

-- A row per first return and lot that it came from. A failure is at `age`, or in (age, age_upper].
CREATE TABLE claims AS
WITH timed AS (
    SELECT lots.*, claim, units, failure_date, failure_mode, usage, cost / returns.quantity AS unit_cost,
        greatest(failure_date, report_date) AS report_time,
        if(report_date IS NULL, NULL, greatest(tick(report_date) - tick(failure_date), 0)) AS delay,
        period_end(failure_date) IS NOT NULL AS in_period,
        tick(failure_date) - start <= entry OR on_day_of(failure_date, greatest(start_date, observed_from)) AS at_entry,
        CASE
            WHEN in_period THEN greatest(period_start(failure_date) - start, entry)
            WHEN at_entry THEN entry
            ELSE tick(failure_date) - start
        END AS earliest,
        CASE
            WHEN in_period THEN greatest(period_end(failure_date) - start, earliest + days(1))
            WHEN at_entry THEN entry + days(1)
        END AS latest
    FROM placements JOIN returns USING (claim) JOIN lots USING (lot)
)
SELECT -row_number() OVER ()::INTEGER AS span, * EXCLUDE (earliest, latest),
    coalesce(if(latest IS NULL, earliest > known_limit, earliest >= known_limit), false) AS past_age_limit,
    if(in_period AND at_period_end, least(latest, known_limit), earliest) AS age,
    if(latest IS NULL OR in_period AND at_period_end, NULL, least(latest, known_limit)) AS age_upper,
    coalesce((age + age_upper) // 2, age) AS exit_age,
    if(in_period, start + (earliest + latest) // 2, tick(report_time)) - tick(freeze_end()) AS reported,
    coalesce(failure_date::DATE < in_service_date::DATE, false) AS dead_on_arrival
FROM timed;
