"""What every report is built from: blocks, tables, charts, formats and the page."""
