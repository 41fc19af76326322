-- claims -> accepted_returns, placements: which units the claims that are left came from.

-- The claims that end their unit's cover, and so use up a unit.
CREATE VIEW final_claims AS FROM open_claims WHERE shipped_product IN (SELECT product FROM cover WHERE NOT recurs);

-- Where modes' terms differ a unit's first claim may not be covered, so the risk sets choose among them.
UPDATE claims SET verdict = 'later_return' WHERE claim IN (
    SELECT claim FROM final_claims WHERE single AND shipped_product IN (SELECT product FROM cover WHERE NOT by_mode)
    QUALIFY row_number() OVER (PARTITION BY unit_id ORDER BY claim) > 1
);

CREATE VIEW later_returns AS
SELECT shipped_product AS product, lot, failure_date, usage, cost FROM claims WHERE verdict = 'later_return';

-- A return that is too large by itself takes no units from those after it.
CREATE MACRO overdrawn(draws) AS TABLE
SELECT claim FROM query_table(draws)
QUALIFY units > supply OR sum(units) FILTER (units <= supply) OVER (PARTITION BY source ORDER BY claim) > supply;

CREATE VIEW lot_draws AS
SELECT claim, units, lot AS source, lot_size AS supply FROM final_claims WHERE lot_size > 1;

UPDATE claims SET verdict = 'more_than_shipped' WHERE claim IN (FROM overdrawn(lot_draws));

-- The units that a pool still has, laid end to end with the lots that could have failed at any time first.
CREATE TABLE stock AS
SELECT pool, lot, in_service_date, observed_from, removed_date, quantity - coalesce(taken, 0) AS units,
    sum(quantity - coalesce(taken, 0)) OVER (
        PARTITION BY pool
        ORDER BY removed_date DESC NULLS FIRST, observed_from NULLS FIRST, in_service_date, ship_date,
            connected NULLS FIRST, unit_id, quantity, warranty_months, warranty_usage, described_as, lot
    ) AS through
FROM (SELECT *, hash(*COLUMNS('^(quantity|attribute_\d+)$')) AS described_as FROM shipments) AS shipments
JOIN (SELECT pool, product, ship_day, counted FROM pools SEMI JOIN open_claims USING (pool)) AS pools
    ON pools.product = shipments.product AND ship_day = ship_date::DATE AND counted = (unit_id IS NULL)
LEFT JOIN (SELECT lot, sum(units) AS taken FROM final_claims GROUP BY lot) USING (lot)
WHERE quantity > coalesce(taken, 0);

CREATE VIEW pool_draws AS
SELECT claim, units, pool AS source, coalesce(supply, 0) AS supply
FROM final_claims LEFT JOIN (SELECT pool, max(through) AS supply FROM stock GROUP BY pool) USING (pool)
WHERE pool IS NOT NULL;

UPDATE claims SET verdict = 'more_than_shipped' WHERE claim IN (FROM overdrawn(pool_draws));

-- The returns are laid end to end beside the stock; each takes the lots that it overlaps.
CREATE TABLE drawn AS
WITH demand AS (
    SELECT claim, pool, units, failure_date, sum(units) OVER (PARTITION BY pool ORDER BY claim) AS through
    FROM final_claims WHERE pool IS NOT NULL
), reached AS (
    SELECT stock.* FROM stock JOIN (SELECT pool, max(through) AS wanted FROM demand GROUP BY pool) USING (pool)
    WHERE through - units < wanted
)
SELECT claim, lot,
    (least(d.through, s.through) - greatest(d.through - d.units, s.through - s.units))::BIGINT AS units,
    date_verdict(failure_date, NULL, observed_from, removed_date) AS verdict
FROM demand AS d JOIN reached AS s
    ON d.pool = s.pool AND d.through - d.units < s.through AND s.through - s.units < d.through;

-- Returns that use up no units are spread over the pool's lots in proportion to size, by the golden ratio's even
-- sequence. One that its lot could not have had on that day goes to the first lot, which was in service the longest.
INSERT INTO drawn
WITH demand AS (
    SELECT claim, pool, units, failure_date,
        floor(row_number() OVER (PARTITION BY pool ORDER BY claim) * (sqrt(5) - 1) / 2 % 1 * supply) AS place
    FROM open_claims JOIN (SELECT pool, max(through) AS supply FROM stock GROUP BY pool) USING (pool)
    WHERE shipped_product IN (SELECT product FROM cover WHERE recurs)
), chosen AS (
    SELECT claim, demand.pool, demand.units, failure_date,
        if(date_verdict(failure_date, in_service_date, observed_from, removed_date) IS NULL, through - stock.units, 0)
            AS before
    FROM demand ASOF JOIN stock ON stock.pool = demand.pool AND place >= (through - stock.units)::DOUBLE
)
SELECT claim, lot, chosen.units, date_verdict(failure_date, NULL, observed_from, removed_date)
FROM chosen JOIN stock ON stock.pool = chosen.pool AND through - stock.units = before;

UPDATE claims SET verdict = clash.verdict
FROM (SELECT claim, min(verdict) AS verdict FROM drawn WHERE verdict IS NOT NULL GROUP BY claim) AS clash
WHERE claims.claim = clash.claim;

-- A mistyped counter would put a real failure past the usage limit, or dominate the fit.
UPDATE claims SET implausible_usage = true WHERE claim IN (
    SELECT claim
    FROM (SELECT *, usage / greatest(date_diff('day', shipped_on, failure_date), 30) AS pace FROM open_claims)
    WHERE usage > 0
    WINDOW same_product AS (PARTITION BY shipped_product)
    QUALIFY count(*) OVER same_product >= 10 AND pace > 100 * median(pace) OVER same_product
);

-- A serial number in the cost column would be most of the reserve. Real costs have a long tail, but no gap in it:
-- under a Pareto tail with index 1.5, the dearest claim is 100 times the next once in a thousand fleets.
UPDATE claims SET implausible_cost = true WHERE claim IN (
    WITH priced AS (SELECT claim, shipped_product, cost / quantity AS price FROM open_claims WHERE cost > 0),
    gaps AS (
        SELECT shipped_product, price FROM priced
        WINDOW rising AS (PARTITION BY shipped_product ORDER BY price)
        QUALIFY price > 100 * lag(price) OVER rising AND row_number() OVER rising > 20 AND percent_rank() OVER rising > 0.95
    )
    SELECT claim FROM priced SEMI JOIN gaps ON gaps.shipped_product = priced.shipped_product AND priced.price >= gaps.price
);

CREATE VIEW accepted_returns AS
SELECT claim, failure_date, unit_id, ship_date, shipped_product AS product, units AS quantity, failure_mode,
    if(implausible_usage, NULL, usage) AS usage, report_date, if(implausible_cost, NULL, cost) AS cost, claim_id,
    run_currency() AS currency, paid_date
FROM open_claims;

CREATE VIEW placements AS
SELECT claim, lot, units FROM open_claims WHERE lot IS NOT NULL
UNION ALL
SELECT claim, lot, units FROM drawn SEMI JOIN open_claims USING (claim);
