SELECT member_id, arg_max(name, run_id) AS name FROM records
WHERE list_contains($run_ids, run_id) AND member_id IN (SELECT unnest($ids))
GROUP BY member_id
