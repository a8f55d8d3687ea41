-- Each posting that was made more than once, and how many of its copies were not reversed.
WITH alike AS (
    SELECT person, employer, date, is_regular, amount, count(*) - 1 AS copies, max(place) AS place
    FROM postings SEMI JOIN (FROM days WHERE postings > 1) USING (person, employer, date)
    WHERE amount > 0
    GROUP BY person, employer, date, is_regular, amount
    HAVING count(*) > 1
),

-- Two equal jobs, or two children's equal pensions, are alike in most periods. If most of an
-- employer's people are, it is the file that was sent twice.
habits AS (
    SELECT person, employer, count(alike.amount) > greatest(2, count(*) / 2) AS is_habit
    FROM (FROM days SEMI JOIN alike USING (employer)) LEFT JOIN alike USING (person, employer, date)
    GROUP BY person, employer
    QUALIFY is_habit AND sum(is_habit::INT) OVER (PARTITION BY employer) * 2
        <= greatest(count(*) OVER (PARTITION BY employer), 2)
),

reversals AS (
    SELECT person, employer, -amount AS amount, count(*) AS reversals
    FROM postings WHERE amount < 0
    GROUP BY ALL
)

SELECT
    person, employer, date, is_regular, amount, copies, place,
    least(copies, greatest(
        sum(copies) OVER (PARTITION BY person, employer, amount ORDER BY date, is_regular)
        - coalesce(reversals, 0), 0
    ))::BIGINT AS unreversed
FROM alike
ANTI JOIN habits USING (person, employer)
LEFT JOIN reversals USING (person, employer, amount)
