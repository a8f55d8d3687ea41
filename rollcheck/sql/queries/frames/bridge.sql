-- Why each record's amount in the actuary's total differs from its amount in the raw total.
-- Our own edits explain it only where they reproduce the actuary's amount.
WITH our_edits AS (
    SELECT "by" AS cause, step, member_id, "row", amount
    FROM effects JOIN records USING ("row")
    WHERE reproduced
),

rounding AS (
    SELECT 'within tolerance', 2147483646, member_id, "row", actuary - ours
    FROM records
    WHERE reproduced AND actuary <> ours
),

unexplained AS (
    SELECT
        coalesce(rule, 'unexplained'), 2147483647, member_id, "row",
        coalesce(actuary, 0) - coalesce(raw, 0)
    FROM records
    WHERE NOT reproduced AND actuary IS DISTINCT FROM raw
)

SELECT cause, any_value(member_id) AS member_id, sum(amount) AS amount
FROM (
    SELECT *, CASE WHEN "row" IS NULL THEN row_number() OVER () END AS actuarys_record
    FROM (FROM our_edits UNION ALL FROM rounding UNION ALL FROM unexplained)
)
GROUP BY cause, "row", actuarys_record
ORDER BY min(step), cause, member_id, amount
