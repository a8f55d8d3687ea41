ALTER TABLE runs ADD COLUMN audit_passed BOOLEAN; -- null where the run was no audit
ALTER TABLE pooled_questions ADD COLUMN material BOOLEAN;
ALTER TABLE pooled_liabilities ADD COLUMN other_service INTEGER;

-- Inputs land here before a run begins, and count for nothing until a run refers to them.
-- A source is one input as opened with one set of options. `tables` describes its tables, in JSON.
CREATE TABLE landed_sources (sha256 VARCHAR, options VARCHAR, tables VARCHAR);

-- A table's rows are stored once, under the digest of their text. Cells are joined by a separator.
CREATE TABLE landed_rows (digest VARCHAR, line BIGINT, cells VARCHAR USING COMPRESSION zstd);

-- Remote files and databases' results, as they were received. A run's `inputs` name them.
CREATE TABLE landed_bytes (sha256 VARCHAR, data BLOB USING COMPRESSION zstd);

-- Which landed table each of a run's records came from. Earlier runs have pooled_raw_rows instead.
ALTER TABLE sources ADD COLUMN digest VARCHAR;
ALTER TABLE sources ADD COLUMN first_row BIGINT;
ALTER TABLE sources ADD COLUMN records BIGINT;

DROP TABLE readings;

-- The rules that could run, so that years are compared on those that they share.
CREATE TABLE rules_run (run_id INTEGER, rule VARCHAR);

-- Each time that an employer was `asked`, or `answered`. Only ever appended to.
CREATE TABLE employer_contacts (
    plan VARCHAR, plan_file VARCHAR, valuation_date DATE, employer VARCHAR, event VARCHAR,
    happened_at TIMESTAMP, "by" VARCHAR, due DATE
);

CREATE TABLE findings (
    run_id INTEGER, rank BIGINT, finding_id VARCHAR, file VARCHAR, field VARCHAR,
    description VARCHAR, members BIGINT, dollars DECIMAL(38, 2), liability_effect DECIMAL(38, 2),
    doubt VARCHAR
);
-- An auditor's decisions; a null one withdraws the last. Only ever appended to.
CREATE TABLE finding_decisions (
    plan VARCHAR, plan_file VARCHAR, valuation_date DATE, finding_id VARCHAR, decision VARCHAR,
    note VARCHAR, decided_by VARCHAR, decided_at TIMESTAMP
);
