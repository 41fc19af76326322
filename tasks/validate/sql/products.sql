-- Gives shipments and planned shipments their products' published names.

CREATE VIEW accepted_shipments AS
SELECT shipment.* EXCLUDE (verdict, _file, _row, _raw, _problem) REPLACE (names.product AS product)
FROM judged_shipments AS shipment
JOIN product_names AS names ON names.spelling = coalesce(shipment.product, '')
WHERE verdict IS NULL;

CREATE VIEW judged_planned_shipments AS
SELECT plan.* REPLACE (
    names.product AS product,
    coalesce(verdict, if(names.product IS NULL, 'missing_product', NULL)) AS verdict
)
FROM screened_planned_shipments AS plan
LEFT JOIN product_names AS names ON names.spelling = coalesce(plan.product, '');

CREATE VIEW accepted_planned_shipments AS
SELECT * EXCLUDE (verdict, _file, _row, _raw, _problem) FROM judged_planned_shipments WHERE verdict IS NULL;

CREATE VIEW judged_lab_tests AS
SELECT test.* REPLACE (
    names.product AS product,
    coalesce(verdict, if(names.product IS NOT NULL, NULL, if(test.product IS NULL, 'missing_product', 'unknown_product'))) AS verdict
)
FROM screened_lab_tests AS test
LEFT JOIN product_names AS names ON names.spelling = coalesce(test.product, '');

CREATE VIEW accepted_lab_tests AS
SELECT * EXCLUDE (verdict, _file, _row, _raw, _problem) FROM judged_lab_tests WHERE verdict IS NULL;
