-- Every measure (see schemas/measures.py), for each segment of the members.
-- Years are summed as whole millionths, so that the order of the rows cannot change a result.
WITH members AS (
    SELECT 'active' AS file, * FROM active
    UNION ALL BY NAME SELECT 'inactive' AS file, * FROM inactive
    UNION ALL BY NAME SELECT 'retiree' AS file, * FROM retiree
)

SELECT
    segment,
    count(*) FILTER (file = 'active') AS active_count,
    count(*) FILTER (file = 'inactive') AS inactive_count,
    count(*) FILTER (file = 'retiree') AS retiree_count,
    coalesce(sum(annual_pay) FILTER (file = 'active'), 0) AS active_payroll,
    coalesce(sum(annual_benefit), 0) AS annual_benefits,
    coalesce(sum(contributions), 0) AS contributions,
    round(avg((age * 1e6)::BIGINT) FILTER (file = 'active') / 1e6, 4) AS average_age,
    round(avg((service * 1e6)::BIGINT) FILTER (file = 'active') / 1e6, 4) AS average_service
FROM members
GROUP BY segment
ORDER BY segment NULLS LAST
