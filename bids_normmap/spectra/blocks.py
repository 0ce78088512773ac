"""Work on a few channels at a time, which stay in the processor's cache between the steps."""

from collections.abc import Iterator

import numpy as np

CACHE = 2**19  # bytes


def row_blocks(rows: np.ndarray, copies: int = 1) -> Iterator[slice]:
    """Slices of the first axis, each small enough to be cached this many times over."""
    size = max(4, CACHE // max(1, copies * rows[:1].nbytes) // 4 * 4)  # FFTs take four at once
    return (slice(first, first + size) for first in range(0, len(rows), size))
