SELECT "row", field, exception_id FROM placed_exceptions
WHERE run_id = $run_id AND state = 'open' AND "row" IN (SELECT "row" FROM asked)
ORDER BY place
