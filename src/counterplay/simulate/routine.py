"""How a pilot, a mover or an event states its part in a period, so that the whole can be compiled."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from counterplay.core.arrays import Array


class Routine(NamedTuple):
    """A function that can be traced. Games that differ only in its `numbers` share the compiled code.

    Attributes:
        function: It takes the `fixed` arguments, then what its kind is shown, and last a row of the numbers.
        fixed: What shapes the code, such as kernels and indices.
        bodies: The movers that it is shown, in order.
        numbers: With shape (q,), or (B, q) if they differ among all the flights.
    """

    function: Callable[..., Any]
    fixed: tuple[Hashable, ...]
    bodies: tuple[str, ...]
    numbers: Array
