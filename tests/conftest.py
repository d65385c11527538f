import os
from functools import cache

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def solved():
    """The result of a built-in scenario, solved once."""
    import counterplay as cp

    return cache(lambda name: cp.solve(cp.load(name), jobs=1))
