import signal
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from mmnl_convex import load_example
from mmnl_convex.cli import main

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Idle BLAS threads spin, and would starve the other test processes."""
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own)

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts a background job with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def intel():
    return load_example("intel")


@pytest.fixture(scope="session")
def two_peaks():
    return load_example("two_peaks")


@pytest.fixture(scope="session")
def similar():
    return load_example("similar_segments")


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; gives the status, standard output and error."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
