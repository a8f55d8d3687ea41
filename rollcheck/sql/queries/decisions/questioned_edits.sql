-- Changes to these rows, and exclusions of any row under their ids.
SELECT "row", member_id, field, "by", cause FROM changes
WHERE run_id = $run_id AND "row" IN (SELECT "row" FROM asked)
UNION ALL
SELECT "row", member_id, NULL, "by", cause FROM exclusions
WHERE run_id = $run_id AND member_id IN (SELECT member_id FROM asked)
