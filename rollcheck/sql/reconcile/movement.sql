-- People between two years' valuation records, grouped by what happened to them.
-- Someone in two files counts once, in the status that comes last in this order.
WITH ranks (status, rank) AS (
    VALUES ('inactive', 1), ('active', 2), ('beneficiary', 3), ('disabled', 4), ('retired', 5)
),

people AS (
    SELECT
        person,
        max(rank) FILTER (NOT is_now) AS last_rank,
        max(rank) FILTER (is_now) AS now_rank,
        sum(amount) FILTER (NOT is_now AND status = 'active') AS last_payroll,
        sum(amount) FILTER (is_now AND status = 'active') AS payroll,
        sum(amount) FILTER (NOT is_now AND rank > 2) AS last_benefits,
        sum(amount) FILTER (is_now AND rank > 2) AS benefits
    FROM valued JOIN ranks USING (status)
    GROUP BY person
),

changed AS (
    SELECT people.*, was.status AS was, now.status AS now, explanation
    FROM people
    LEFT JOIN ranks AS was ON was.rank = last_rank
    LEFT JOIN ranks AS now ON now.rank = now_rank
    LEFT JOIN explanations USING (person)
),

caused AS (
    SELECT *,
        CASE
            WHEN was = now AND last_payroll IS NULL AND payroll IS NOT NULL THEN 'rehired'
            WHEN was = now AND last_payroll IS NOT NULL AND payroll IS NULL THEN 'terminated'
            WHEN was = now THEN 'continuing'
            WHEN now IS NULL THEN coalesce(explanation, 'unexplained')
            WHEN was IS NULL AND explanation IS NOT NULL THEN explanation
            WHEN was IS NULL AND now NOT IN ('retired', 'disabled') THEN 'new'
            WHEN now = 'active' THEN 'rehired'
            WHEN was = 'active' AND now = 'inactive' THEN 'terminated'
            WHEN was IN ('active', 'inactive') AND now IN ('retired', 'disabled') THEN now
            ELSE 'data adjustment'
        END AS cause
    FROM changed
)

SELECT
    was,
    now,
    cause,
    last_payroll IS NOT NULL AS had_payroll,
    payroll IS NOT NULL AS has_payroll,
    last_benefits IS NOT NULL AS had_benefits,
    benefits IS NOT NULL AS has_benefits,
    count(*) AS people,
    list(person) FILTER (cause <> 'continuing') AS movers,
    coalesce(sum(last_payroll), 0) AS payroll_before,
    coalesce(sum(payroll), 0) AS payroll_after,
    coalesce(sum(last_benefits), 0) AS benefits_before,
    coalesce(sum(benefits), 0) AS benefits_after
FROM caused
GROUP BY ALL
ORDER BY ALL
