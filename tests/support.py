"""Helpers that tests in several folders share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def shared(relative):
    """A file of real data or reference values, kept beside the checkout. Skips the test where it is absent."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        outcome = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        outcome(f"../shared/{relative} is absent")
    return path
