"""The steps of the `hindcast` stage: past projections of default rates and of losses, against what happened."""
