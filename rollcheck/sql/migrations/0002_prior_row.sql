-- Format 1 gave a vanished member's record of last year as a negative `row`.
ALTER TABLE exceptions ADD COLUMN prior_row BIGINT;
UPDATE exceptions SET prior_row = -1 - "row", "row" = NULL WHERE "row" < 0;
