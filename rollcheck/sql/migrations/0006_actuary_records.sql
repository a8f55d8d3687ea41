-- The actuary's records as an audit read them. "row" is the record of ours that each is paired
-- with. `headers` and `cells` are joined by the unit separator, chr(31).
CREATE TABLE actuary_records (
    run_id INTEGER, file VARCHAR, "row" BIGINT, actuary_id VARCHAR, paired_by VARCHAR,
    actuary_source VARCHAR, actuary_line BIGINT, headers VARCHAR, cells VARCHAR
);
