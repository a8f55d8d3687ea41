SELECT * FROM decisions ORDER BY decided_at, decision_id
