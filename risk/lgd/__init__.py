"""Loss given default: from recoveries, and under a scenario."""
