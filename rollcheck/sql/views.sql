-- The warehouse's views. They are made anew after every migration, so they follow its columns.

CREATE OR REPLACE VIEW run_items AS
SELECT
    run_id, pool,
    unnest(range(first_place, first_place + items)) AS place,
    unnest(range(first_item, first_item + items)) AS item
FROM spans;

CREATE OR REPLACE VIEW placed_raw_rows AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_raw_rows USING (item) WHERE pool = 'raw_rows';

CREATE OR REPLACE VIEW placed_records AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_records USING (item) WHERE pool = 'records';

CREATE OR REPLACE VIEW placed_matches AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_matches USING (item) WHERE pool = 'matches';

CREATE OR REPLACE VIEW placed_liabilities AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_liabilities USING (item) WHERE pool = 'liabilities';

CREATE OR REPLACE VIEW placed_questions AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_questions USING (item) WHERE pool = 'questions';

CREATE OR REPLACE VIEW placed_other_lines AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_other_lines USING (item) WHERE pool = 'other_lines';

CREATE OR REPLACE VIEW placed_exceptions AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_exceptions USING (item) WHERE pool = 'exceptions';

CREATE OR REPLACE VIEW placed_proposals AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_proposals USING (item) WHERE pool = 'proposals';

CREATE OR REPLACE VIEW placed_changes AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_changes USING (item) WHERE pool = 'changes';

CREATE OR REPLACE VIEW placed_exclusions AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_exclusions USING (item) WHERE pool = 'exclusions';

CREATE OR REPLACE VIEW placed_actuary_records AS
SELECT * EXCLUDE (pool, item) FROM run_items JOIN pooled_actuary_records USING (item) WHERE pool = 'actuary_records';

CREATE OR REPLACE VIEW records AS
SELECT run_id, stage, place AS "row", * EXCLUDE (run_id, stage, place) FROM placed_records;

CREATE OR REPLACE VIEW raw_rows AS
SELECT run_id, source_id, place AS "row", line, cells FROM placed_raw_rows
UNION ALL
SELECT run_id, source_id, "row", line, cells
FROM (SELECT run_id, file, "row", line FROM records WHERE stage = 'received')
JOIN sources USING (run_id, file)
JOIN landed_rows USING (digest, line)
WHERE "row" - first_row BETWEEN 0 AND records - 1;

CREATE OR REPLACE VIEW matches AS
SELECT run_id, place AS "row", * EXCLUDE (run_id, place) FROM placed_matches;

CREATE OR REPLACE VIEW liabilities AS
SELECT run_id, file, place AS "row", * EXCLUDE (run_id, file, place) REPLACE (
    pvb::DECIMAL(38, 2) AS pvb,
    accrued_liability::DECIMAL(38, 2) AS accrued_liability,
    normal_cost::DECIMAL(38, 2) AS normal_cost
)
FROM placed_liabilities;

CREATE OR REPLACE VIEW questions AS
SELECT run_id, place AS rank, * EXCLUDE (run_id, place) FROM placed_questions;

CREATE OR REPLACE VIEW other_lines AS SELECT * EXCLUDE (place) FROM placed_other_lines;
CREATE OR REPLACE VIEW exceptions AS SELECT * EXCLUDE (place) FROM placed_exceptions;
CREATE OR REPLACE VIEW proposals AS SELECT * EXCLUDE (place) FROM placed_proposals;
CREATE OR REPLACE VIEW changes AS SELECT * EXCLUDE (place) FROM placed_changes;
CREATE OR REPLACE VIEW exclusions AS SELECT * EXCLUDE (place) FROM placed_exclusions;
CREATE OR REPLACE VIEW actuary_records AS SELECT * EXCLUDE (place) FROM placed_actuary_records;

CREATE OR REPLACE VIEW latest_runs AS
SELECT * FROM runs
QUALIFY run_id = max(run_id) OVER (PARTITION BY plan, valuation_date);

CREATE OR REPLACE VIEW raw_cells AS
SELECT
    run_id, file, source, line, "row",
    unnest(headers) AS header, unnest(fields) AS field,
    nullif(unnest(string_split(cells, separator)), '') AS cell
FROM raw_rows JOIN sources USING (run_id, source_id);

CREATE OR REPLACE VIEW skipped_lines AS
SELECT run_id, file, source, line, unreadable, reason, text
FROM other_lines JOIN sources USING (run_id, source_id);

CREATE OR REPLACE VIEW received_records AS
SELECT * EXCLUDE (stage) FROM records WHERE stage = 'received';

CREATE OR REPLACE VIEW corrected_records AS
WITH corrected AS (SELECT * EXCLUDE (stage) FROM records WHERE stage = 'corrected')
SELECT * FROM received_records ANTI JOIN corrected USING (run_id, "row")
UNION ALL
SELECT * FROM corrected;

CREATE OR REPLACE VIEW valuation_records AS
WITH edited AS (SELECT * EXCLUDE (stage) FROM records WHERE stage = 'valuation')
SELECT * FROM received_records
    ANTI JOIN edited USING (run_id, "row")
    ANTI JOIN exclusions USING (run_id, "row")
UNION ALL
SELECT * FROM edited;

CREATE OR REPLACE VIEW open_exceptions AS
SELECT plan, valuation_date, exceptions.*
FROM exceptions JOIN latest_runs USING (run_id)
WHERE state = 'open';

CREATE OR REPLACE VIEW open_questions AS
SELECT plan, valuation_date, questions.*
FROM questions JOIN latest_runs USING (run_id)
WHERE state = 'open';
