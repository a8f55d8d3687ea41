ALTER TABLE questions ADD COLUMN liability_low DECIMAL(18, 2);
ALTER TABLE questions ADD COLUMN liability_high DECIMAL(18, 2);

-- Each valued record's figures, with all that they depend on.
CREATE TABLE liabilities (
    run_id INTEGER, file VARCHAR, "row" BIGINT, sex VARCHAR, age DOUBLE, service DOUBLE,
    amount DOUBLE, balance DOUBLE, benefit INTEGER, role VARCHAR, starts_at INTEGER,
    cola_rate DOUBLE, cola_base DOUBLE, waited INTEGER, spouse_sex VARCHAR, spouse_age DOUBLE,
    survivor DOUBLE, popup DOUBLE, months_certain INTEGER, months_left INTEGER,
    pvb DECIMAL(38, 2), accrued_liability DECIMAL(38, 2), normal_cost DECIMAL(38, 2)
);
