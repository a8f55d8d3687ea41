SELECT
    rule, employer, min(severity) AS severity,
    count(*) AS exceptions,
    count(*) FILTER (state = 'open' AND NOT decided) AS open,
    coalesce(sum(at_stake) FILTER (state = 'open' AND NOT decided), 0) AS at_stake,
    count(DISTINCT question_id) FILTER (
        state = 'open' AND NOT decided AND question_id NOT IN (FROM answered)
    ) AS questions
FROM (
    SELECT exceptions.*, coalesce(answers.state <> 'open' AND overrules, false) AS decided
    FROM exceptions LEFT JOIN answers USING (exception_id)
    WHERE run_id = $run_id
)
GROUP BY GROUPING SETS ((rule), (employer))
ORDER BY open = 0, severity, at_stake DESC, rule, employer
