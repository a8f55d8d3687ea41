-- The warehouse's views. They are made anew after every migration, so they follow its columns.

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
