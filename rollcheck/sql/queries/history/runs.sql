WITH signed AS (
    SELECT run_id, max(signed_at) AS signed_at, arg_max(signed_by, signed_at) AS signed_by
    FROM sign_offs GROUP BY run_id
)
SELECT * EXCLUDE (plan_text) FROM runs LEFT JOIN signed USING (run_id) ORDER BY run_id
