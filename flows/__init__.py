"""Prefect flows and deployments: which task follows which."""
