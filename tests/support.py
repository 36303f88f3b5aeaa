"""Helpers that tests in several folders share."""

import os
import shutil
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


def chromium():
    """The path of the browser. Skips the test where it is absent."""
    if not (path := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not installed")
    return path
