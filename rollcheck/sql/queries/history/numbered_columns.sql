SELECT DISTINCT
    "row", own_id, member_id, original_member_id, ssn, employer, division, tier, status, option
FROM records WHERE list_contains($run_ids, run_id)
