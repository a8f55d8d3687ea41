SELECT * FROM actuary_records
WHERE run_id = $run_id AND (
    "row" IN (SELECT "row" FROM records WHERE run_id = $run_id AND list_contains($ids, member_id))
    OR ("row" IS NULL AND list_contains($ids, actuary_id))
)
ORDER BY actuary_source, actuary_line
