import numpy as np
import pytest

from counterplay.core.arrays import all_finite


@pytest.mark.parametrize("size", [3, 30_000])
@pytest.mark.parametrize("fault", [np.nan, -np.inf, 1e200])
def test_one_entry_makes_an_array_of_any_size_not_finite(size, fault):
    values = np.ones((size, 4))[:, ::2]
    assert all_finite(1.0, values)
    values[-1, -1] = fault
    assert not all_finite(1.0, values)
