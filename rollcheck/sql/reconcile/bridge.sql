-- One flow's bridge, for each person and employer: what the census has, and what was paid.
-- `valued` has the census's amounts, and `posted` the register's, in cents. `items` puts each
-- person in one item. Where a register names no employer, the person's own in the census is taken.
WITH sides AS (
    SELECT person, employer, amount AS census, 0 AS paid FROM valued
    UNION ALL
    SELECT person, coalesce(nullif(posted.employer, $blank), items.employer), 0, amount
    FROM posted JOIN items USING (person)
)

SELECT
    item, person, coalesce(sides.employer, $blank) AS employer,
    coalesce(sum(census), 0)::BIGINT AS census,
    coalesce(sum(paid), 0)::BIGINT AS paid
FROM sides JOIN items USING (person)
GROUP BY ALL
ORDER BY ALL
