"""A simulated bank with known true parameters."""
