-- A year's confirmed faults: those that its last run had to mend, and those that a steward mended
-- in any run, which a new extract may since have put right.
SELECT DISTINCT employer, member_id, rule, question_id
FROM exceptions
WHERE list_contains($run_ids, run_id) AND member_id IS NOT NULL AND (
    (run_id = $last_run AND state IN ('corrected', 'excluded', 'filled'))
    OR exception_id IN (SELECT exception_id FROM mended)
)
