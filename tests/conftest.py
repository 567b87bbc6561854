import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data: reference cases and the Autoferry recordings."""
    if not os.environ.get("ACPHD_TEST_DATA"):
        pytest.skip("ACPHD_TEST_DATA does not name the folder of outside test data")
    return Path(os.environ["ACPHD_TEST_DATA"])


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run the endurance tests at full length")
