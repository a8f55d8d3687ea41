-- What a decision needs, to hold as far as it should and no further. Older entries are left as they
-- are; rollcheck works these out for them from the runs that they answered.
ALTER TABLE decisions ADD COLUMN corrected_field VARCHAR;
ALTER TABLE decisions ADD COLUMN replaces VARCHAR;
ALTER TABLE decisions ADD COLUMN role VARCHAR;
ALTER TABLE decisions ADD COLUMN basis VARCHAR;
ALTER TABLE decisions ADD COLUMN stage VARCHAR;

ALTER TABLE exceptions ADD COLUMN covered VARCHAR;
ALTER TABLE exceptions ADD COLUMN dated BOOLEAN;
ALTER TABLE changes ADD COLUMN yearly BOOLEAN;

-- True for a year that was stored only so that a later one could be compared with it.
ALTER TABLE runs ADD COLUMN for_later_year BOOLEAN;

CREATE TABLE placements (run_id INTEGER, decision_id VARCHAR, "row" BIGINT, status VARCHAR);
