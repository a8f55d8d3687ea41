-- The ids that one person has had: those asked for, those of the same records after a correction,
-- and those that matching linked them to in the year before or after.
WITH asked AS (
    SELECT run_id, "row" FROM records
    WHERE list_contains($run_ids, run_id)
        AND (list_contains($ids, member_id) OR list_contains($ids, ssn))
),

links AS (
    SELECT run_id, "row", prior.prior_run_id, prior_row
    FROM matches
    JOIN (
        SELECT later.run_id, max(earlier.run_id) AS prior_run_id
        FROM runs AS later JOIN runs AS earlier ON earlier.fingerprint = later.prior_fingerprint
        GROUP BY ALL
    ) AS prior USING (run_id)
    WHERE list_contains($run_ids, run_id) AND matched_by <> 'id'
),

linked AS (
    FROM asked
    UNION SELECT prior_run_id, prior_row FROM links JOIN asked USING (run_id, "row")
    UNION SELECT links.run_id, links."row" FROM links
        JOIN asked ON asked.run_id = prior_run_id AND asked."row" = prior_row
)

SELECT DISTINCT member_id FROM records JOIN linked USING (run_id, "row") WHERE member_id IS NOT NULL
