"""Fourier transforms of eight channels at once: twice as fast as SciPy's, and tested against it.

No channel shares a sum with another, so huge values cannot spoil a neighbour. Any length works,
but one with a large prime factor is slow.
"""

import numpy as np

from bids_normmap.compiled import loop, part, read_only
from bids_normmap.compiled.stockham import fft, roots_of_unity, twiddle
from bids_normmap.compiled.vectors import (
    HALF,
    ROWS,
    conjugate,
    filled,
    load,
    store,
    table,
    times_i,
    transpose,
    with_contiguous_rows,
)


def rfft(signal: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Write to ``out`` the first FFT bins of (channels, even samples), times complex weights."""
    length = signal.shape[1]
    if length % 2 or out.shape != (len(signal), len(weights)) or len(weights) > length // 2:
        raise ValueError("The length must be even, and the bins below the Nyquist frequency.")
    weights = weights.astype(np.complex64, copy=False)
    _rfft(with_contiguous_rows(signal), weights, roots_of_unity(length), out.view(np.float32))


def irfft(bins: np.ndarray, length: int, kept: int) -> np.ndarray:
    """Invert real FFT bins and return the first ``kept`` samples, not divided by ``length``."""
    if length % 2 or kept > length or bins.shape[1] > length // 2:
        raise ValueError("The length must be even, and the bins below the Nyquist frequency.")
    signal = np.empty((len(bins), kept), np.float32)
    _irfft(
        np.ascontiguousarray(bins, np.complex64).view(np.float32), roots_of_unity(length), signal
    )
    return signal


def ifft(bins: np.ndarray, length: int, kept: int) -> np.ndarray:
    """Invert like `irfft`, but to a complex signal whose negative frequencies are zero."""
    if kept > length or bins.shape[1] > length:
        raise ValueError("There are more bins or samples than the length.")
    signal = np.empty((len(bins), kept), np.complex64)
    parts = np.ascontiguousarray(bins, np.complex64).view(np.float32)
    _ifft(parts, roots_of_unity(length), signal.view(np.float32))
    return signal


def summed_power(signal: np.ndarray, starts: np.ndarray, taper: np.ndarray) -> np.ndarray:
    """Sum the squared FFT bins of demeaned, tapered windows, shape (channels, frequencies)."""
    if not len(starts) or starts.min() < 0 or starts.max() + len(taper) > signal.shape[1]:
        raise ValueError("There is no window, or one lies outside the signal.")
    power = np.empty((len(signal), len(taper)), np.float32)
    signal, roots = with_contiguous_rows(signal), roots_of_unity(len(taper))
    _add_windows(signal, starts.astype(np.int64), taper.astype(np.float32), roots, power)
    # Two windows went in as one complex signal, and a bin and its mirror hold both their powers.
    bins = np.arange(len(taper) // 2 + 1)
    return (power[:, bins].astype(float) + power[:, -bins]) / 2


@loop(f"{ROWS}, c8[::1], c8[::1], f4[:, ::1]")
def _rfft(signal: np.ndarray, weights: np.ndarray, roots: np.ndarray, out: np.ndarray) -> None:
    """Compute a real FFT by packing even and odd samples into a half-length complex signal."""
    half = len(roots) // 2
    values, spare, bins = table(half), table(half), table(len(weights))
    half_roots = roots[::2].copy()
    for row in range(0, len(signal), HALF):
        rows = signal[row : row + HALF]
        transpose(rows, values.reshape(-1, HALF))
        packed = fft(values, spare, half_roots)
        for at in range(len(weights)):
            own, mirror = load(packed, at), conjugate(load(packed, half - at if at else 0))
            twice = own + mirror - times_i(twiddle(own - mirror, roots[at]))
            store(bins, at, twiddle(twice, weights[at]) * filled(0.5))
        transpose(bins.reshape(-1, HALF)[:, : len(rows)], out[row:])


@loop(f"{read_only('f4', 2)}, c8[::1], f4[:, ::1]")
def _irfft(parts: np.ndarray, roots: np.ndarray, signal: np.ndarray) -> None:
    half = len(roots) // 2
    values, spare, bins = table(half), table(half), table(half + 1)
    half_roots = roots[::2].copy()
    for row in range(0, len(parts), HALF):
        rows = parts[row : row + HALF]
        transpose(rows, bins.reshape(-1, HALF))
        bins[0, HALF:] = 0  # a real signal's mean is real
        for at in range(half):  # in reverse order, which makes the transform its inverse
            own, mirror = load(bins, at), conjugate(load(bins, half - at))
            odd = twiddle(own - mirror, roots[at].conjugate())
            store(values, half - at if at else 0, own + mirror + times_i(odd))
        samples = fft(values, spare, half_roots).reshape(-1, HALF)
        transpose(samples[: signal.shape[1], : len(rows)], signal[row:])


@loop(f"{read_only('f4', 2)}, c8[::1], f4[:, ::1]")
def _ifft(parts: np.ndarray, roots: np.ndarray, signal: np.ndarray) -> None:
    length, count = len(roots), parts.shape[1] // 2
    values, spare, bins = table(length), table(length), table(count)
    for row in range(0, len(parts), HALF):
        rows = parts[row : row + HALF]
        transpose(rows, bins.reshape(-1, HALF))
        values[: length - count + 1] = 0
        for at in range(count):  # in reverse order, which makes the transform its inverse
            store(values, length - at if at else 0, load(bins, at))
        samples = fft(values, spare, roots).reshape(-1, HALF)
        transpose(samples[: signal.shape[1], : len(rows)], signal[row:])


@part
def _taper_two(moments: np.ndarray, taper: np.ndarray) -> None:
    first, total = load(moments, 0), filled(0)
    for at in range(len(taper)):
        total = total + (load(moments, at) - first)  # an offset would cost precision
    mean = first + total * filled(1 / len(taper))
    for at in range(len(taper)):
        store(moments, at, (load(moments, at) - mean) * filled(taper[at]))


@loop(f"{ROWS}, i8[::1], f4[::1], c8[::1], f4[:, ::1]")
def _add_windows(
    signal: np.ndarray, starts: np.ndarray, taper: np.ndarray, roots: np.ndarray, out: np.ndarray
) -> None:
    length = len(taper)
    values, spare, power = table(length), table(length), table(length)
    for row in range(0, len(signal), HALF):
        rows = signal[row : row + HALF]
        power[:] = 0
        for index in range(0, len(starts), 2):
            transpose(rows[:, starts[index] : starts[index] + length], values[:, :HALF])
            if index + 1 < len(starts):
                following = starts[index + 1]
                transpose(rows[:, following : following + length], values[:, HALF:])
            else:
                values[:, HALF:] = 0
            _taper_two(values, taper)
            bins = fft(values, spare, roots)
            for at in range(length):
                store(power, at, load(power, at) + load(bins, at) * load(bins, at))
        for channel in range(len(rows)):
            for at in range(length):
                out[row + channel, at] = power[at, channel] + power[at, HALF + channel]
