-- screened_telemetry -> judged_telemetry, accepted_telemetry.

CREATE VIEW judged_telemetry AS
SELECT reading.* REPLACE (coalesce(verdict, if(shipments.unit_id IS NULL, 'unknown_unit', NULL)) AS verdict)
FROM screened_telemetry AS reading LEFT JOIN shipments USING (unit_id);

CREATE VIEW accepted_telemetry AS
SELECT * EXCLUDE (verdict, _file, _row, _raw, _problem) FROM judged_telemetry WHERE verdict IS NULL;
