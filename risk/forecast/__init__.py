"""The engines that are tested against what happened, and the hindcast that tests them."""
