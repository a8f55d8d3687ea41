SELECT table_name FROM duckdb_columns() JOIN duckdb_tables() USING (table_oid, table_name)
WHERE column_name = 'run_id' AND table_name <> 'spans'
ORDER BY ALL
