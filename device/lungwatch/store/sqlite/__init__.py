"""The database: connections, schema and rows."""
