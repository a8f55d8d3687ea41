-- One total's statement figures beside the census's: the whole, and then each line of its table.
-- `figures` has rows from three sides: the statement, the census, and the reconciling items.
-- A `key` is a line's label as it is matched, and is null for the whole.
WITH wholes AS (
    SELECT
        sum(amount) FILTER (side = 'statement') AS statement,
        -- With no census figure there is nothing for the items to reconcile.
        sum(amount) FILTER (side = 'census' AND key IS NULL)
            + coalesce(sum(amount) FILTER (side = 'item'), 0) AS census
    FROM figures
),

lines AS (
    SELECT
        coalesce(min(label) FILTER (side = 'statement'), max(label) FILTER (side = 'census')) AS line,
        coalesce(sum(amount) FILTER (side = 'statement'), 0) AS statement,
        coalesce(sum(amount) FILTER (side <> 'statement'), 0) AS census
    FROM figures
    WHERE key IS NOT NULL AND $by_line
    GROUP BY key
)

SELECT NULL AS line, coalesce(statement, 0) AS statement, census FROM wholes
UNION ALL
SELECT * FROM lines
ORDER BY line NULLS FIRST
