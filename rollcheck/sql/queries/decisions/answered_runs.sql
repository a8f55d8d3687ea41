-- The run that each decision answered: the last before it with that exception, or the first after.
SELECT decision_id, older.exception_id, older.valuation_date, run_id
FROM older
JOIN runs USING (plan, valuation_date)
JOIN exceptions USING (run_id, exception_id)
-- A later run does not show what was asked about a whole file.
WHERE started_at <= decided_at OR line IS NOT NULL OR exceptions.member_id IS NOT NULL
QUALIFY row_number() OVER (
    PARTITION BY decision_id
    ORDER BY started_at > decided_at, abs(epoch_us(started_at) - epoch_us(decided_at))
) = 1
