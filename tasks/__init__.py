"""Prefect tasks: load, call `sql` or `risk`, save."""
