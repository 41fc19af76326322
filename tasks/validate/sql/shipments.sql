-- screened_shipments -> judged_shipments: one row per unit id.

CREATE TABLE repeated_ids AS
SELECT unit_id FROM screened_shipments
WHERE verdict IS NULL AND unit_id IS NOT NULL
GROUP BY unit_id HAVING count(*) > 1;

-- The copy that was known first stays, then the fullest. File and row only choose among equal copies.
CREATE TABLE copies AS
SELECT * EXCLUDE (described_as) REPLACE (if(row_number() OVER same_id > 1, 'duplicate_unit', NULL) AS verdict)
FROM (SELECT *, hash(*COLUMNS('^(quantity|attribute_\d+)$')) AS described_as FROM screened_shipments)
SEMI JOIN repeated_ids USING (unit_id)
WHERE verdict IS NULL
WINDOW same_id AS (
    PARTITION BY unit_id
    ORDER BY greatest(ship_date, observed_from), ship_date, removed_date, in_service_date, observed_from,
        connected DESC, quantity, product, warranty_months, warranty_usage, described_as, _file, _row
);

CREATE VIEW judged_shipments AS
FROM screened_shipments AS shipment
ANTI JOIN repeated_ids ON shipment.unit_id = repeated_ids.unit_id AND shipment.verdict IS NULL
UNION ALL
FROM copies;
