"""Keep BLAS to one thread.

The matrices are small, so more threads gain nothing, and they round otherwise than a worker's one does.
NumPy and SciPy also bring a BLAS each, whose idle threads spin against those of the other.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# The environment of a process that has yet to load BLAS.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_SET_ON_IMPORT = "KMP_DUPLICATE_LIB_OK"  # by threadpoolctl. A changed environment would end the idle workers
_LOCK = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For the BLAS libraries that are loaded by now.

    Each has one setting for the process. Of solves that overlap, the one that lowered it puts it back.
    """
    libraries = _libraries("scipy.linalg" in sys.modules)
    with _LOCK:
        threaded = [one["filepath"] for one in libraries.info() if one["num_threads"] != 1]
        limit = libraries.select(filepath=threaded).limit(limits=1)
    with limit:
        yield


@cache
def _libraries(with_scipy: bool) -> Any:
    """Finding them takes milliseconds, so it is done again only once SciPy's has been loaded."""
    was_set = _SET_ON_IMPORT in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:
        os.environ.pop(_SET_ON_IMPORT, None)
    return ThreadpoolController().select(user_api="blas")
