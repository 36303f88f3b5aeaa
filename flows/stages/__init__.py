"""The stages of a month, one file each. `flows/month.py` lists them in order."""
