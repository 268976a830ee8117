import os

from hypothesis import HealthCheck, settings

from texsynth.core.kernel_cache import cache_folder
from texsynth.core.parallel_compiling import COMPILER

# Child processes that are given another home still share the compiled kernels.
if folder := cache_folder():
    os.environ["NUMBA_CACHE_DIR"] = str(folder.parent)

# A job in this process reports the same progress, and starts no child, whatever the cache holds.
COMPILER.claim = lambda *_: None

# The first example may compile a kernel, so no deadline; derandomised, so a failure repeats.
settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_make_parametrize_id(val, argname):
    """Bytes may hold the time, as gzip's do, and the parallel workers must give each test the same name."""
    return argname if isinstance(val, bytes) else None
