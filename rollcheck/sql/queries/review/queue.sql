-- A page of exceptions, with decisions made since the run overriding their stored states.
-- Only narrow columns are filtered and sorted; the rest are fetched for the page alone.
WITH matching AS MATERIALIZED (
    SELECT
        place, "row", prior_row, line, at_stake,
        "row" IS NULL AND prior_row IS NULL AS is_wide,
        CASE
            WHEN answers.state <> 'open' AND overrules THEN answers.state
            WHEN answers.state = 'open' AND exceptions."by" IN (FROM deciders) THEN 'open'
            ELSE exceptions.state
        END AS state_now
    FROM placed_exceptions AS exceptions LEFT JOIN answers USING (exception_id)
    WHERE run_id = $run_id
        AND ($question = '' OR exceptions.question_id = $question)
        AND ($rule = '' OR exceptions.rule = $rule)
        AND ($employer = '' OR employer = $employer)
        AND ($kind = '' OR exceptions.file = $kind)
        AND ($severity = '' OR severity = $severity)
        AND ($state = 'all' OR state_now = $state)
        AND ($member = '' OR exceptions.member_id = $member OR '#' || "row" = $member)
        AND (
            $search = ''
            OR contains(lower(exceptions.member_id), $search)
            OR contains(lower(exceptions.value), $search)
            OR exceptions.member_id IN (SELECT member_id FROM named)
        )
),

page AS MATERIALIZED (
    FROM matching
    ORDER BY is_wide DESC, at_stake DESC NULLS LAST, place
    LIMIT $size OFFSET $skip
),

names AS (
    SELECT "row", name FROM records
    WHERE run_id = $run_id AND stage = 'received' AND "row" IN (SELECT "row" FROM page)
),

names_last_year AS (
    SELECT "row" AS prior_row, name FROM records
    WHERE stage = 'received' AND "row" IN (SELECT prior_row FROM page) AND run_id = (
        SELECT max(run_id) FROM runs
        WHERE fingerprint = (SELECT prior_fingerprint FROM runs WHERE run_id = $run_id)
    )
)

SELECT
    exceptions.* EXCLUDE (state, "by"),
    state_now AS state,
    exceptions.state AS stored_state,
    coalesce(answers."by", exceptions."by") AS "by",
    answers.state <> 'open' AND state_now <> 'open' AS decided,
    if(answers.answer IN (SELECT unnest($exits)), answers.answer, answers.decision) AS decision,
    corrected_field, corrected_value, note,
    coalesce(names.name, names_last_year.name) AS name,
    (SELECT count(*) FROM matching) AS matching
FROM page
JOIN placed_exceptions AS exceptions ON exceptions.place = page.place AND exceptions.run_id = $run_id
LEFT JOIN answers USING (exception_id)
LEFT JOIN names ON names."row" = page."row"
LEFT JOIN names_last_year ON names_last_year.prior_row = page.prior_row
ORDER BY is_wide DESC, page.at_stake DESC NULLS LAST, place
