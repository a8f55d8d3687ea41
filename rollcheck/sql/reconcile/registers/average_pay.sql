-- The yearly average of each person's highest calendar `months` in a row, and of their last.
WITH monthly AS (
    SELECT person, months, year(date) * 12 + month(date) AS month, sum(amount) AS pay
    FROM postings JOIN people USING (person)
    WHERE date <= until
    GROUP BY ALL
    HAVING pay <> 0
),

windows AS (
    SELECT
        person, month,
        sum(pay) OVER (
            PARTITION BY person ORDER BY month RANGE BETWEEN months - 1 PRECEDING AND CURRENT ROW
        ) * 12 / months AS average
    FROM monthly
    QUALIFY month - min(month) OVER (PARTITION BY person) >= months - 1
)

SELECT person, max(average) AS highest, arg_max(average, month) AS last
FROM windows
GROUP BY person
