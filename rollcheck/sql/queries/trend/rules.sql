-- The rules that a run applied. Release 0.2.0 did not store them, so for its runs these are the
-- rules that found anything in any of them.
SELECT rule, true AS is_known FROM rules_run WHERE run_id = $run_id
UNION
SELECT rule, false FROM exceptions
WHERE $run_id NOT IN (SELECT run_id FROM rules_run) AND run_id NOT IN (SELECT run_id FROM rules_run)
