ALTER TABLE exceptions ADD COLUMN question_id VARCHAR;
ALTER TABLE decisions ADD COLUMN question_id VARCHAR;
ALTER TABLE decisions ADD COLUMN answer VARCHAR;
ALTER TABLE runs ADD COLUMN out_folder VARCHAR; -- relative to the warehouse

CREATE TABLE questions (
    run_id INTEGER, rank BIGINT, question_id VARCHAR, file VARCHAR, member_id VARCHAR,
    field VARCHAR, cause VARCHAR, severity VARCHAR, state VARCHAR, members BIGINT,
    exceptions BIGINT, value VARCHAR, proposed VARCHAR, evidence VARCHAR, at_stake DECIMAL(18, 2),
    liability_effect DECIMAL(18, 2), question VARCHAR, rules VARCHAR, line BIGINT, employer VARCHAR,
    answer VARCHAR, note VARCHAR, answered_by VARCHAR, answered_on DATE, "row" BIGINT,
    prior_row BIGINT, last_value VARCHAR, basis VARCHAR
);

CREATE TABLE proposals (
    run_id INTEGER, question_id VARCHAR, file VARCHAR, line BIGINT, member_id VARCHAR,
    field VARCHAR, value VARCHAR, proposed VARCHAR, evidence VARCHAR, "row" BIGINT,
    prior_row BIGINT, blamed VARCHAR, slip VARCHAR, factor DOUBLE, scope VARCHAR
);

-- Only ever appended to.
CREATE TABLE sign_offs (
    run_id INTEGER, signed_at TIMESTAMP NOT NULL, signed_by VARCHAR NOT NULL, despite VARCHAR,
    folder VARCHAR -- relative to the warehouse
);
