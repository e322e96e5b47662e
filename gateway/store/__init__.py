"""The gateway's own database: SQLite or PostgreSQL, through one code path."""
