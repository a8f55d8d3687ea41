-- Each employer's reports. One with few of its usual members is off the cycle, or is cut short.
WITH reported AS (
    SELECT employer, per_year, date, count(*) AS members, sum(level)::BIGINT AS regular
    FROM levels JOIN jobs USING (person, employer)
    GROUP BY ALL
),

repeated AS (
    SELECT
        employer, per_year, date,
        count(DISTINCT person) AS repeated_members,
        sum(amount * unreversed)::BIGINT AS repeated
    FROM repeats JOIN jobs USING (person, employer)
    WHERE unreversed > 0
    GROUP BY ALL
)

SELECT
    employer, per_year, date, members, regular,
    coalesce(repeated_members, 0) AS repeated_members,
    coalesce(repeated, 0) AS repeated,
    coalesce(repeated_members, 0) >= greatest(2, members / 2) AS is_repeated,
    members * 3 >= quantile_disc(members, 0.75) OVER (PARTITION BY employer, per_year) AS is_whole
FROM reported LEFT JOIN repeated USING (employer, per_year, date)
