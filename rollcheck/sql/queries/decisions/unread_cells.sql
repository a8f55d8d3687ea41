SELECT "row", field, value FROM exceptions
WHERE run_id = $run_id AND "row" IN (SELECT "row" FROM asked) AND stage = 'received'
    AND rule IN ('unreadable-value', 'unknown-code', 'missing-value') AND value IS NOT NULL
