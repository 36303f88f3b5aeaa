"""The steps that rate and price a month's accounts."""
