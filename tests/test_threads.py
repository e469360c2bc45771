import subprocess
import sys

from tests.conftest import ROOT

COUNT = """
from mmnl_convex.threads import _controller
print(len(_controller().select(user_api="blas").info()))
"""


def test_the_blas_of_numpy_and_scipy_is_found():
    """If threadpoolctl does not know their names, the one-thread limit does nothing.

    This needs a fresh process, since the solvers that other tests load bring a BLAS of their own.
    """
    found = subprocess.run([sys.executable, "-c", COUNT], cwd=ROOT, capture_output=True, check=True)
    assert int(found.stdout) >= 1
