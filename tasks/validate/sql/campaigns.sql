-- claims, campaign_modes -> campaign_claims: the work done, which uses up no unit and is held to no limit.

CREATE TABLE campaign_claims AS
SELECT claim, campaign, shipped_product AS product, spelling, shipped_on::DATE AS ship_date, known_on AS report_date,
    units, cost
FROM open_claims JOIN campaign_modes ON campaign_modes.product = shipped_product AND spelling = failure_mode
ORDER BY claim;

UPDATE claims SET verdict = 'campaign_work' WHERE claim IN (SELECT claim FROM campaign_claims);
