"""How large a signal is: over each channel, and block by block."""

import numpy as np

from bids_normmap.compiled import loop, part, read_only


def row_levels(signal: np.ndarray, step: int) -> np.ndarray:
    """Measure (3, channels): variance, range, and 1 if four samples ``step`` apart are equal."""
    levels = np.empty((len(signal), 3))
    for row, out in zip(signal, levels, strict=True):
        _row_levels(np.ascontiguousarray(row, np.float32), step, out)
    return levels.T


def block_power(signal: np.ndarray, size: int) -> np.ndarray:
    """Sum the squares of the values, and of their differences, shape (2, channels, blocks)."""
    power = np.empty((2, len(signal), signal.shape[1] // size), np.float32)
    _block_power(np.ascontiguousarray(signal, np.float32), size, power)
    return power


@part
def _ordered_bits(bits: np.int32) -> np.int32:
    """Map a float's bits to an integer of the same order, or back; integer min/max vectorise."""
    return np.int32(bits ^ (bits >> 31 & 0x7FFFFFFF))


@loop(f"{read_only('f4', 1)}, i8, f8[::1]")
def _row_levels(row: np.ndarray, step: int, out: np.ndarray) -> None:
    sparse, level, equal, repeats = row[::step], 0.0, 0, False
    for at in range(len(sparse)):
        level += sparse[at]
        equal = equal + 1 if at and sparse[at] == sparse[at - 1] else 0
        repeats |= equal >= 3
    centre = np.float32(level / len(sparse))  # or an offset would cost the variance precision

    bits, low, high = row.view(np.int32), np.int32(2**31 - 1), np.int32(-(2**31))
    total = squares = np.float32(0)
    for at in range(len(row)):
        low, high = min(low, _ordered_bits(bits[at])), max(high, _ordered_bits(bits[at]))
        total += row[at] - centre
        squares += (row[at] - centre) ** 2
    out[0] = squares / len(row) - (total / len(row)) ** 2
    out[1] = np.int32(_ordered_bits(high)).view(np.float32) - np.int32(_ordered_bits(low)).view(
        np.float32
    )
    out[2] = repeats


@loop(f"{read_only('f4', 2)}, i8, f4[:, :, ::1]")
def _block_power(signal: np.ndarray, size: int, power: np.ndarray) -> None:
    for row in range(len(signal)):
        for index in range(power.shape[2]):
            block = signal[row, index * size :]
            values, slope = block[0] ** 2, np.float32(0)
            for at in range(size - 1):
                values += block[at + 1] ** 2
                slope += (block[at + 1] - block[at]) ** 2
            power[0, row, index], power[1, row, index] = values, slope
