-- A page of exceptions, with decisions made since the run laid over their stored states.
WITH current AS (
    SELECT
        exceptions.* EXCLUDE (state, "by"),
        CASE
            WHEN answers.state <> 'open' THEN answers.state
            WHEN answers.state = 'open' AND exceptions."by" IN (SELECT "by" FROM deciders) THEN 'open'
            ELSE exceptions.state
        END AS state,
        exceptions.state AS stored_state,
        coalesce(answers."by", exceptions."by") AS "by",
        answers.state <> 'open' AS decided,
        answers.decision_id, answers.corrected_value, answers.note
    FROM exceptions LEFT JOIN answers USING (exception_id)
    WHERE run_id = $run_id
),

matching AS MATERIALIZED (
    SELECT exception_id, "row", line, at_stake FROM current
    WHERE ($rule = '' OR rule = $rule)
        AND ($employer = '' OR employer = $employer)
        AND ($kind = '' OR file = $kind)
        AND ($severity = '' OR severity = $severity)
        AND ($state = 'all' OR state = $state)
        AND ($member = '' OR member_id = $member OR '#' || "row" = $member)
        AND ($search = '' OR contains(lower(concat_ws(' ', member_id, value, message)), $search)
            OR "row" IN (
                SELECT "row" FROM records
                WHERE $search <> '' AND run_id = $run_id AND contains(lower(name), $search)
            ))
),

page AS (
    SELECT *, row_number() OVER () AS position FROM (
        FROM matching
        ORDER BY "row" IS NOT NULL, at_stake DESC NULLS LAST, "row", line, exception_id
        LIMIT $size OFFSET $skip
    )
),

names AS (
    SELECT "row", name FROM records
    WHERE run_id = $run_id AND stage = 'received' AND "row" IN (SELECT "row" FROM page)
)

SELECT current.*, names.name, (SELECT count(*) FROM matching) AS matching
FROM page
JOIN current ON current.exception_id = page.exception_id
    AND current.line IS NOT DISTINCT FROM page.line
LEFT JOIN names ON names."row" = current."row"
QUALIFY row_number() OVER (PARTITION BY position) = 1
ORDER BY current."row" IS NOT NULL, current.at_stake DESC NULLS LAST, current."row", current.line,
    current.exception_id
