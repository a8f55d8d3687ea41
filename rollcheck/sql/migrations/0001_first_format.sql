-- A released migration is never edited; a change of format is a new file. See docs/warehouse.md.

CREATE TABLE runs (
    run_id INTEGER NOT NULL,
    plan VARCHAR NOT NULL,
    plan_file VARCHAR NOT NULL, -- relative to the warehouse
    valuation_date DATE NOT NULL,
    verdict VARCHAR NOT NULL,
    started_at TIMESTAMP NOT NULL, -- UTC; later decisions were not seen
    rollcheck_version VARCHAR NOT NULL,
    fingerprint VARCHAR NOT NULL, -- of the plan, inputs, decisions, version and prior year
    prior_fingerprint VARCHAR,
    plan_sha256 VARCHAR NOT NULL,
    plan_text VARCHAR NOT NULL,
    summary VARCHAR NOT NULL, -- summary.json
    fields_present VARCHAR NOT NULL -- JSON: kind -> fields
);

CREATE TABLE inputs (run_id INTEGER, path VARCHAR, sha256 VARCHAR);

CREATE TABLE sources (
    run_id INTEGER, source_id INTEGER, file VARCHAR, source VARCHAR,
    headers VARCHAR[], fields VARCHAR[], notes VARCHAR[], day_first BOOLEAN, separator VARCHAR
);

-- A row's cells, joined by its source's separator, which none of them contains.
-- That stores three times as fast as a list or a column for each.
CREATE TABLE raw_rows (run_id INTEGER, source_id INTEGER, "row" BIGINT, line BIGINT, cells VARCHAR);

CREATE TABLE other_lines (
    run_id INTEGER, source_id INTEGER, line BIGINT, unreadable BOOLEAN, reason VARCHAR, text VARCHAR
);

-- Every record at stage 'received'; at 'corrected' and 'valuation', only those that differ from it.
CREATE TABLE records (
    run_id INTEGER, stage VARCHAR, "row" BIGINT, file VARCHAR, source VARCHAR, line BIGINT,
    own_id BOOLEAN, member_id VARCHAR, ssn VARCHAR, name VARCHAR, sex VARCHAR, birth_date DATE,
    age DOUBLE, hire_date DATE, service DOUBLE, eligibility_service DOUBLE, employer VARCHAR,
    division VARCHAR, tier VARCHAR, status VARCHAR, contribution_balance DECIMAL(18, 2),
    death_date DATE, annual_pay DECIMAL(18, 2), contributions DECIMAL(18, 2), fte DOUBLE,
    termination_date DATE, termination_reason VARCHAR, vested BOOLEAN,
    deferred_benefit DECIMAL(18, 2), payee_type VARCHAR, retirement_date DATE,
    annual_benefit DECIMAL(18, 2), original_benefit DECIMAL(18, 2), option VARCHAR,
    survivor_percent DOUBLE, beneficiary_birth_date DATE, beneficiary_sex VARCHAR,
    popup_benefit DECIMAL(18, 2), benefit_end_date DATE, final_average_pay DECIMAL(18, 2),
    original_member_id VARCHAR
);

CREATE TABLE exceptions (
    run_id INTEGER, "row" BIGINT, file VARCHAR, source VARCHAR, line BIGINT, member_id VARCHAR,
    rule VARCHAR, severity VARCHAR, field VARCHAR, value VARCHAR, message VARCHAR, state VARCHAR,
    "by" VARCHAR, stage VARCHAR, at_stake DECIMAL(18, 2), employer VARCHAR, division VARCHAR,
    last_value VARCHAR, subject VARCHAR, exception_id VARCHAR
);

CREATE TABLE changes (
    run_id INTEGER, "row" BIGINT, file VARCHAR, source VARCHAR, line BIGINT, member_id VARCHAR,
    field VARCHAR, old VARCHAR, new VARCHAR, "by" VARCHAR, reason VARCHAR, cause VARCHAR,
    step INTEGER
);

CREATE TABLE exclusions (
    run_id INTEGER, "row" BIGINT, file VARCHAR, source VARCHAR, line BIGINT, member_id VARCHAR,
    "by" VARCHAR, reason VARCHAR, cause VARCHAR, step INTEGER
);

CREATE TABLE matches (run_id INTEGER, "row" BIGINT, prior_row BIGINT, matched_by VARCHAR);

CREATE TABLE measures (run_id INTEGER, basis VARCHAR, measure VARCHAR, amount DECIMAL(22, 4));

CREATE TABLE totals (
    run_id INTEGER, name VARCHAR, measure VARCHAR, statement DECIMAL(22, 4), census DECIMAL(22, 4),
    difference DECIMAL(22, 4), passed BOOLEAN
);

-- Only ever appended to.
CREATE TABLE decisions (
    decision_id VARCHAR PRIMARY KEY, decided_at TIMESTAMP NOT NULL, "by" VARCHAR NOT NULL,
    plan VARCHAR NOT NULL, plan_file VARCHAR, valuation_date DATE NOT NULL,
    exception_id VARCHAR NOT NULL, file VARCHAR, member_id VARCHAR, subject VARCHAR, rule VARCHAR,
    field VARCHAR, value VARCHAR, decision VARCHAR NOT NULL, corrected_value VARCHAR, note VARCHAR
);

CREATE VIEW latest_runs AS
SELECT * FROM runs
QUALIFY run_id = max(run_id) OVER (PARTITION BY plan, valuation_date);

CREATE VIEW raw_cells AS
SELECT
    run_id, file, source, line, "row",
    unnest(headers) AS header, unnest(fields) AS field,
    nullif(unnest(string_split(cells, separator)), '') AS cell
FROM raw_rows JOIN sources USING (run_id, source_id);

CREATE VIEW skipped_lines AS
SELECT run_id, file, source, line, unreadable, reason, text
FROM other_lines JOIN sources USING (run_id, source_id);

CREATE VIEW received_records AS
SELECT * EXCLUDE (stage) FROM records WHERE stage = 'received';

CREATE VIEW corrected_records AS
WITH corrected AS (SELECT * EXCLUDE (stage) FROM records WHERE stage = 'corrected')
SELECT * FROM received_records ANTI JOIN corrected USING (run_id, "row")
UNION ALL
SELECT * FROM corrected;

CREATE VIEW valuation_records AS
WITH edited AS (SELECT * EXCLUDE (stage) FROM records WHERE stage = 'valuation')
SELECT * FROM received_records
    ANTI JOIN edited USING (run_id, "row")
    ANTI JOIN exclusions USING (run_id, "row")
UNION ALL
SELECT * FROM edited;

CREATE VIEW open_exceptions AS
SELECT plan, valuation_date, exceptions.*
FROM exceptions JOIN latest_runs USING (run_id)
WHERE state = 'open';
