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
            WHEN state <> 'open' AND NOT is_whole AND undone > decided THEN 'open'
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
            OR member_id IN (SELECT member_id FROM named)
        )
),

page AS MATERIALIZED (
    SELECT questions.*, state_now FROM (FROM matching ORDER BY rank LIMIT $size OFFSET $skip)
    JOIN questions USING (rank) WHERE run_id = $run_id
),

-- The evidence for a cause goes once it is mended, so a settled question keeps its last title.
as_asked AS (
    SELECT question_id, arg_max(cause, run_id) AS cause FROM questions
    WHERE list_contains($earlier, run_id) AND state = 'open'
        AND question_id IN (SELECT question_id FROM page WHERE state <> 'open')
    GROUP BY question_id
),

names AS (
    SELECT run_id, "row", name FROM records
    WHERE stage = 'received' AND (
        (run_id = $run_id AND "row" IN (SELECT "row" FROM page))
        OR (run_id = (FROM last_year) AND "row" IN (SELECT prior_row FROM page))
    )
)

SELECT
    page.* EXCLUDE (state, state_now, cause, answer, note, answered_by, answered_on),
    state_now AS state,
    if(page.state = 'open', page.cause, coalesce(as_asked.cause, page.cause)) AS cause,
    coalesce(undone, 0) > 0 AS is_undone,
    coalesce(said.answer, if(is_undone, NULL, page.answer)) AS answer,
    coalesce(said.note, if(is_undone, NULL, page.note)) AS note,
    coalesce(said.answered_by, if(is_undone, NULL, page.answered_by)) AS answered_by,
    coalesce(said.answered_on, if(is_undone, NULL, page.answered_on)) AS answered_on,
    coalesce(here.name, gone.name) AS name,
    (SELECT count(*) FROM matching) AS matching
FROM page
LEFT JOIN as_asked USING (question_id)
LEFT JOIN said USING (question_id)
LEFT JOIN names AS here ON here.run_id = $run_id AND here."row" = page."row"
LEFT JOIN names AS gone ON gone.run_id <> $run_id AND gone."row" = page.prior_row
ORDER BY rank
