-- Another release may have grouped the exceptions, or built a question's key, differently.
-- For each question that such a release sent out, list its exceptions that are unchanged.
WITH sent AS (
    SELECT question_id, max(run_id) AS run_id
    FROM questions JOIN asked USING (question_id, basis) JOIN runs USING (run_id)
    WHERE (rollcheck_version, valuation_date) IN (
        SELECT other.rollcheck_version, other.valuation_date
        FROM runs AS other JOIN runs AS this USING (valuation_date)
        WHERE this.run_id = $run_id AND other.rollcheck_version <> this.rollcheck_version
    )
    GROUP BY question_id
)

SELECT sent.run_id, sent.question_id, exception_id
FROM sent
JOIN exceptions AS earlier USING (run_id, question_id)
JOIN (FROM exceptions WHERE run_id = $run_id) AS latest USING (exception_id)
WHERE earlier.covered IS NOT DISTINCT FROM latest.covered
    AND (NOT earlier.dated OR earlier.message = latest.message)
