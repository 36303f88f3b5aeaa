"""Contracts: the config, and every table in and out."""
