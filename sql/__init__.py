"""DuckDB transforms, one SELECT a file, and their loader."""
