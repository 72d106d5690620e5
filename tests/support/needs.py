"""What a test does when a program that it needs cannot be had."""

import os

import pytest


def unavailable(reason):
    """Skip for want of something outside the repository. In CI, that is a failure."""
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(f"CI needs this, but {reason}", pytrace=False)
    pytest.skip(reason)
