SELECT "row", field, exception_id FROM exceptions
WHERE run_id = $run_id AND state = 'open' AND "row" IN (SELECT "row" FROM asked)
ORDER BY rowid
