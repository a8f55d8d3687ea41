-- A page of questions, with decisions made since the run overriding their stored states.
WITH last_year AS (
    SELECT max(run_id) AS run_id FROM runs
    WHERE fingerprint = (SELECT prior_fingerprint FROM runs WHERE run_id = $run_id)
),

matching AS MATERIALIZED (
    SELECT
        rank,
        CASE
            WHEN state = 'open'
                AND (is_whole OR (is_edit AND member_id IS NOT NULL) OR decided >= exceptions)
                THEN 'answered'
            WHEN state <> 'open' AND decided = 0 AND undone > 0 THEN 'open'
            ELSE state
        END AS state_now
    FROM questions LEFT JOIN said USING (question_id)
    WHERE run_id = $run_id
        AND ($question = '' OR question_id = $question)
        AND ($rule = '' OR list_contains(string_split(rules, ' '), $rule))
        AND ($employer = '' OR employer = $employer)
        AND ($kind = '' OR file = $kind)
        AND ($severity = '' OR severity = $severity)
        AND ($state = 'all' OR state_now = $state)
        AND (
            $search = ''
            OR contains(lower(concat_ws(' ', question_id, member_id, value, cause)), $search)
            OR "row" IN (
                SELECT "row" FROM records
                WHERE $search <> '' AND run_id = $run_id AND contains(lower(name), $search)
            )
        )
),

page AS MATERIALIZED (
    SELECT questions.*, state_now FROM (FROM matching ORDER BY rank LIMIT $size OFFSET $skip)
    JOIN questions USING (rank) WHERE run_id = $run_id
),

names AS (
    SELECT run_id, "row", name FROM records
    WHERE stage = 'received' AND (
        (run_id = $run_id AND "row" IN (SELECT "row" FROM page))
        OR (run_id = (FROM last_year) AND "row" IN (SELECT prior_row FROM page))
    )
)

SELECT
    page.* EXCLUDE (state, state_now, answer, note, answered_by, answered_on),
    state_now AS state,
    coalesce(said.answer, page.answer) AS answer,
    coalesce(said.note, page.note) AS note,
    coalesce(said.answered_by, page.answered_by) AS answered_by,
    coalesce(said.answered_on, page.answered_on) AS answered_on,
    coalesce(here.name, gone.name) AS name,
    seen,
    (SELECT count(*) FROM matching) AS matching
FROM page
LEFT JOIN said USING (question_id)
LEFT JOIN names AS here ON here.run_id = $run_id AND here."row" = page."row"
LEFT JOIN names AS gone ON gone.run_id <> $run_id AND gone."row" = page.prior_row
ORDER BY rank
