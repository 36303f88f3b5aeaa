"""Stages and provisions: for each account, in total, and since the snapshot before."""
