-- For DuckDB: `runs`, `published('table')` and `latest('table')`, which show only complete freezes.
-- Load this each time a dashboard loads, and then run its queries on the same connection.
-- It reads the folder `output`, or the one named before it by: SET VARIABLE warranty_output = '/data/output';

-- The folder as a glob that matches only itself.
SET VARIABLE warranty_glob =
    regexp_replace(rtrim(coalesce(getvariable('warranty_output'), 'output'), '/'), '[*?\[]', '[\0]', 'g') || '/';

-- Hive partitioning would also make a column of any `key=value` folder above the output, even over one of ours.
CREATE OR REPLACE TEMP MACRO all_freezes(name) AS TABLE
SELECT *, regexp_extract(filename, 'freeze_date=([0-9-]+)[/\\][^/\\]+$', 1)::DATE AS freeze_date
FROM read_parquet(getvariable('warranty_glob') || name || '/freeze_date=*/*.parquet',
    hive_partitioning = false, union_by_name = true, filename = true);

CREATE OR REPLACE TEMP TABLE runs AS FROM all_freezes('runs');

SET VARIABLE latest_freeze = (SELECT max(freeze_date) FROM runs WHERE flow = 'refresh');

-- A freeze that is being replaced has no row in `runs` for a moment, and would look withdrawn.
SET VARIABLE warranty_fault = (
    SELECT error('A run is publishing. Load again.')
    FROM glob(getvariable('warranty_glob') || '_publishing/staged/*/journal.json'));
SET VARIABLE warranty_fault = (
    SELECT error('A run has just published. Load again.')
    FROM glob(getvariable('warranty_glob') || 'runs/freeze_date=*/*.parquet')
    WHERE file NOT IN (SELECT filename FROM runs));

CREATE OR REPLACE TEMP MACRO whole_runs(name, since) AS TABLE
WITH found AS MATERIALIZED (
    SELECT * EXCLUDE (filename) FROM all_freezes(name) WHERE freeze_date >= since
), faults AS (
    SELECT min(freeze_date) AS faulty_freeze
    FROM runs LEFT JOIN (SELECT run_id, count(*) AS rows_found FROM found GROUP BY run_id) USING (run_id)
    WHERE freeze_date >= since AND coalesce(rows_found, 0) != (table_rows ->> name)::BIGINT
        -- Old partitions of unit_risk may be deleted.
        AND (name != 'unit_risk' OR freeze_date = getvariable('latest_freeze')
            OR freeze_date IN (SELECT freeze_date FROM found))
)
-- The rows pass through one list, so that DuckDB cannot skip the check when it finds none.
SELECT unnest(CASE WHEN faulty_freeze IS NULL THEN whole
    ELSE error(name || ' of ' || faulty_freeze || ' is replaced or damaged. Load again.') END, max_depth := 2)
FROM faults, (SELECT list(found) AS whole FROM found WHERE run_id IN (SELECT run_id FROM runs));

CREATE OR REPLACE TEMP MACRO published(name) AS TABLE FROM whole_runs(name, DATE '0001-01-01');

CREATE OR REPLACE TEMP MACRO latest(name) AS TABLE
FROM whole_runs(name, getvariable('latest_freeze')) WHERE freeze_date = getvariable('latest_freeze');
