-- Each period's regular pay as it was meant: without copies, and less what was reversed.
WITH reversals AS (
    SELECT person, employer, date, is_regular, -amount AS amount FROM postings WHERE amount < 0
),

-- A reversal undoes the last posting of its amount. One that undoes a copy is dealt with below.
undone AS (
    SELECT
        reversals.person, reversals.employer, coalesce(posted.date, reversals.date) AS date,
        reversals.amount
    FROM (FROM reversals ANTI JOIN repeats USING (person, employer, amount)) AS reversals
    ASOF LEFT JOIN (FROM postings SEMI JOIN reversals USING (person) WHERE is_regular) AS posted
        ON posted.person = reversals.person AND posted.employer = reversals.employer
        AND posted.amount = reversals.amount AND reversals.date >= posted.date
    WHERE reversals.is_regular OR posted.date IS NOT NULL
),

surplus AS (
    SELECT person, employer, date, sum(amount)::BIGINT AS surplus
    FROM (
        FROM undone
        UNION ALL SELECT person, employer, date, amount * copies FROM repeats WHERE is_regular
    )
    GROUP BY ALL
)

SELECT person, employer, date, regular - coalesce(surplus, 0) AS level, place
FROM days LEFT JOIN surplus USING (person, employer, date)
WHERE level > 0
