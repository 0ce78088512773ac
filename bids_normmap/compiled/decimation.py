"""A filter of which only every n-th output is computed, on sixteen channels at once."""

import numpy as np

from bids_normmap.compiled import loop
from bids_normmap.compiled.vectors import (
    ROWS,
    WIDTH,
    filled,
    load,
    store,
    table,
    transpose,
    with_contiguous_rows,
)

AT_ONCE = 256  # outputs, whose inputs stay in the processor's cache


def decimate(signal: np.ndarray, taps: np.ndarray, factor: int, length: int) -> np.ndarray:
    """Compute ``scipy.signal.upfirdn(taps, signal, down=factor)``, cut or zero-padded to length."""
    result = np.empty((len(signal), length), np.float32)
    _decimate(with_contiguous_rows(signal), taps[::-1].astype(np.float32), factor, result)
    return result


@loop(f"{ROWS}, f4[::1], i8, f4[:, ::1]")
def _decimate(signal: np.ndarray, weights: np.ndarray, factor: int, result: np.ndarray) -> None:
    inputs, outputs = table(AT_ONCE * factor + len(weights)), table(AT_ONCE)
    for row in range(0, len(signal), WIDTH):
        rows = signal[row : row + WIDTH]
        for first in range(0, result.shape[1], AT_ONCE):
            oldest = first * factor - (len(weights) - 1)
            before = max(-oldest, 0)
            samples = rows[:, oldest + before : oldest + len(inputs)]
            inputs[:before] = 0
            transpose(samples, inputs[before:])
            inputs[before + samples.shape[1] :] = 0
            for at in range(0, AT_ONCE, 4):  # four sums, so that none waits for its last term
                a = b = c = d = filled(0)
                for tap in range(len(weights)):
                    weight, source = filled(weights[tap]), at * factor + tap
                    a = a + weight * load(inputs, source)
                    b = b + weight * load(inputs, source + factor)
                    c = c + weight * load(inputs, source + 2 * factor)
                    d = d + weight * load(inputs, source + 3 * factor)
                store(outputs, at, a)
                store(outputs, at + 1, b)
                store(outputs, at + 2, c)
                store(outputs, at + 3, d)
            transpose(outputs[: result.shape[1] - first, : len(rows)], result[row:, first:])
