"""From a file's stored numbers to (channels, samples) of float32, in one pass."""

import numpy as np

from bids_normmap.compiled import loop, read_only
from bids_normmap.compiled.vectors import transpose

STORED = [read_only(kind, 2) for kind in ("i2", "f4")]
AT_ONCE = 120  # frames, which stay in the processor's cache; a power of two would crowd its lines


def from_records(
    records: np.ndarray, offsets: np.ndarray, each: int, gains: np.ndarray, zeros: np.ndarray
) -> np.ndarray:
    """Decode records: rows that hold ``each`` consecutive samples of a channel at its offset."""
    if offsets.min() < 0 or offsets.max() + each > records.shape[1]:
        raise ValueError("its channels do not fit its records")
    signal = np.empty((len(offsets), len(records) * each), np.float32)
    _from_records(_native(records), offsets.astype(np.int64), each, gains, zeros, signal)
    return signal


def from_frames(frames: np.ndarray, columns: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Decode multiplexed frames: rows that hold one sample of every channel."""
    signal = np.empty((len(columns), len(frames)), np.float32)
    _from_frames(_native(frames), np.arange(frames.shape[1])[columns], gains, signal)
    return signal


def _native(stored: np.ndarray) -> np.ndarray:
    return stored if stored.dtype == np.int16 else stored.astype(np.float32, copy=False)


@loop(*(f"{stored}, i8[::1], i8, f4[::1], f4[::1], f4[:, ::1]" for stored in STORED))
def _from_records(
    records: np.ndarray,
    offsets: np.ndarray,
    each: int,
    gains: np.ndarray,
    zeros: np.ndarray,
    signal: np.ndarray,
) -> None:
    for row in range(len(offsets)):
        gain, zero = gains[row], zeros[row]
        for record in range(len(records)):
            digits, values = records[record, offsets[row] :], signal[row, record * each :]
            for at in range(each):
                values[at] = np.float32(digits[at]) * gain + zero


@loop(*(f"{stored}, i8[::1], f4[::1], f4[:, ::1]" for stored in STORED))
def _from_frames(
    frames: np.ndarray, columns: np.ndarray, gains: np.ndarray, signal: np.ndarray
) -> None:
    transposed = np.empty((frames.shape[1], AT_ONCE), np.float32)
    for first in range(0, len(frames), AT_ONCE):
        block = frames[first : first + AT_ONCE]
        transpose(block, transposed)
        for row in range(len(columns)):
            digits, values, gain = transposed[columns[row]], signal[row, first:], gains[row]
            for at in range(len(block)):
                values[at] = digits[at] * gain
