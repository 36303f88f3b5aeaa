"""Any file, however it was saved, as a table of typed cells."""
