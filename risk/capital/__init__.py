"""Risk weights, regimes and the projection of losses and capital."""
