-- Every measure, for each segment of the members. This is each one's only definition:
-- schemas/measures.py reads its name, label and meaning from here, so keep to this form.
WITH members AS (
    -- Years are made exact, so that the order of the rows cannot change an average.
    SELECT 'active' AS file, * REPLACE (age::DECIMAL(18, 6) AS age, service::DECIMAL(18, 6) AS service)
    FROM active
    UNION ALL BY NAME SELECT 'inactive' AS file, * FROM inactive
    UNION ALL BY NAME SELECT 'retiree' AS file, * FROM retiree
)

SELECT
    segment,
    -- Active members: Active records.
    count(*) FILTER (file = 'active') AS active_count,
    -- Inactive members: Inactive records.
    count(*) FILTER (file = 'inactive') AS inactive_count,
    -- Payees: Records of retirees, disabled members, beneficiaries and alternate payees.
    count(*) FILTER (file = 'retiree') AS retiree_count,
    -- Active payroll: The sum of active members' yearly pay.
    sum(annual_pay) FILTER (file = 'active') AS active_payroll,
    -- Yearly benefits: The sum of payees' yearly benefits.
    sum(annual_benefit) FILTER (file = 'retiree') AS annual_benefits,
    -- Member contributions: The sum of active members' contributions for the year.
    sum(contributions) FILTER (file = 'active') AS contributions,
    -- Average age: The mean exact age at the valuation date, over active members with an age.
    mean(age) FILTER (file = 'active') AS average_age,
    -- Average service: The mean years of service, over active members with service.
    mean(service) FILTER (file = 'active') AS average_service
FROM members
GROUP BY segment
ORDER BY segment NULLS LAST
