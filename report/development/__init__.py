"""The development report, one file for each part."""
