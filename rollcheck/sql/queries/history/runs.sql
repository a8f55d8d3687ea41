WITH signed AS (
    SELECT run_id, max(signed_at) AS signed_at, arg_max(signed_by, signed_at) AS signed_by
    FROM sign_offs GROUP BY run_id
),

-- A later year may reuse an old run, which is then newer in effect than those stored after it.
reused AS (
    SELECT prior_fingerprint AS fingerprint, max(started_at) AS reused_at FROM runs GROUP BY ALL
)

SELECT * EXCLUDE (plan_text, reused_at), greatest(started_at, reused_at) AS used_at
FROM runs
LEFT JOIN signed USING (run_id)
LEFT JOIN reused USING (fingerprint)
ORDER BY run_id
