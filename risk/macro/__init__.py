"""Macro series, scenarios, the engine interface and the satellite model."""
