"""The only place with DuckDB and SQL: schema, migrations, loading and queries."""
