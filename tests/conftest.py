import gc
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import stonesoup_acphd
from stonesoup_acphd._maths.compiling import _Compiled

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


@pytest.fixture
def no_pictures(monkeypatch):
    """Leave the pictures out of an experiment's report, which take most of a small one's time."""
    monkeypatch.setattr("stonesoup_acphd._experiments.report.figures", lambda plan, summary: ())


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run the endurance tests at full length")


def pytest_configure():
    """Undo a background job's deafness to Ctrl-C, which the tests' processes would inherit."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The tests share the cores, on which the idle threads of BLAS would spin."""
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("OMP_NUM_THREADS", "1")  # for the processes that they start
        yield


def pytest_collection_finish():
    """Spare the collector all that has been imported, which it would else go through many times."""
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile everything once, before any workers start, so that no test sees the notice."""
    if not hasattr(session.config, "workerinput"):
        assert stonesoup_acphd.__all__  # which imports them
        modules = [own for name, own in sys.modules.items() if name.startswith("stonesoup_acphd.")]
        for value in [value for module in modules for value in vars(module).values()]:
            if isinstance(value, _Compiled):
                value.build()
