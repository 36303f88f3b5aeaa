"""The workspace on disk: snapshots, cache, models and published runs."""
