import gc

from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", max_examples=15, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_sessionstart(session):
    gc.set_threshold(20_000)  # collections would take a sixth of the time of importing the libraries

    # Test workers share the cores; more BLAS threads only slow them down.
    import scipy.linalg  # noqa: F401  (loads the libraries to be limited)

    threadpool_limits(1)
