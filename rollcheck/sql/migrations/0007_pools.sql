-- Each long table becomes a pool of numbered rows, and a run lists the ones that it has. A span
-- says that the run's rows from `first_place` on are the pool's from `first_item` on. A place is a
-- record's "row", a question's rank, or else a position. views.sql puts the tables together again.
CREATE TABLE spans (
    run_id INTEGER, pool VARCHAR, first_place BIGINT, first_item BIGINT, items BIGINT
);

-- What it takes, beside a run's received records, to use them again without reading the files.
CREATE TABLE readings (digest VARCHAR, first_run INTEGER, part VARCHAR, data BLOB);

INSERT INTO spans
WITH placed (run_id, pool, place, item) AS (
    SELECT run_id, 'raw_rows', "row", rowid FROM raw_rows
    UNION ALL SELECT run_id, 'records', "row", rowid FROM records
    UNION ALL SELECT run_id, 'matches', "row", rowid FROM matches
    UNION ALL SELECT run_id, 'liabilities', "row", rowid FROM liabilities
    UNION ALL SELECT run_id, 'questions', rank, rowid FROM questions
    UNION ALL SELECT run_id, 'other_lines', rowid, rowid FROM other_lines
    UNION ALL SELECT run_id, 'exceptions', rowid, rowid FROM exceptions
    UNION ALL SELECT run_id, 'proposals', rowid, rowid FROM proposals
    UNION ALL SELECT run_id, 'changes', rowid, rowid FROM changes
    UNION ALL SELECT run_id, 'exclusions', rowid, rowid FROM exclusions
    UNION ALL SELECT run_id, 'actuary_records', rowid, rowid FROM actuary_records
),

numbered AS (
    SELECT
        *, place - item AS shift,
        item - row_number() OVER (PARTITION BY run_id, pool, place - item ORDER BY item) AS stretch
    FROM placed
)

SELECT run_id, pool, min(place), min(item), count(*) FROM numbered
GROUP BY run_id, pool, shift, stretch;

CREATE TABLE pooled_raw_rows (
    item BIGINT, source_id INTEGER, line BIGINT, cells VARCHAR USING COMPRESSION zstd
);
INSERT INTO pooled_raw_rows SELECT rowid, source_id, line, cells FROM raw_rows;
CREATE TABLE pooled_records AS SELECT rowid AS item, * EXCLUDE (run_id, "row") FROM records;
CREATE TABLE pooled_matches AS SELECT rowid AS item, * EXCLUDE (run_id, "row") FROM matches;
-- A double takes half the room, and holds every amount under ten trillion to the cent.
CREATE TABLE pooled_liabilities AS
SELECT rowid AS item, * EXCLUDE (run_id, "row") REPLACE (
    pvb::DOUBLE AS pvb,
    accrued_liability::DOUBLE AS accrued_liability,
    normal_cost::DOUBLE AS normal_cost
)
FROM liabilities;
CREATE TABLE pooled_questions AS SELECT rowid AS item, * EXCLUDE (run_id, rank) FROM questions;
CREATE TABLE pooled_other_lines AS SELECT rowid AS item, * EXCLUDE (run_id) FROM other_lines;
CREATE TABLE pooled_exceptions AS SELECT rowid AS item, * EXCLUDE (run_id) FROM exceptions;
CREATE TABLE pooled_proposals AS SELECT rowid AS item, * EXCLUDE (run_id) FROM proposals;
CREATE TABLE pooled_changes AS SELECT rowid AS item, * EXCLUDE (run_id) FROM changes;
CREATE TABLE pooled_exclusions AS SELECT rowid AS item, * EXCLUDE (run_id) FROM exclusions;
CREATE TABLE pooled_actuary_records AS SELECT rowid AS item, * EXCLUDE (run_id) FROM actuary_records;

DROP TABLE raw_rows;
DROP TABLE records;
DROP TABLE matches;
DROP TABLE liabilities;
DROP TABLE questions;
DROP TABLE other_lines;
DROP TABLE exceptions;
DROP TABLE proposals;
DROP TABLE changes;
DROP TABLE exclusions;
DROP TABLE actuary_records;
