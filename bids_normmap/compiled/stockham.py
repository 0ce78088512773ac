"""The complex Fourier transform of a table of vectors."""

from functools import lru_cache

import numpy as np

from bids_normmap.compiled import part
from bids_normmap.compiled.vectors import filled, load, store, times_i

COS_1, SIN_1 = np.cos(2 * np.pi / 5), np.sin(2 * np.pi / 5)
COS_2, SIN_2 = np.cos(4 * np.pi / 5), np.sin(4 * np.pi / 5)


@lru_cache(maxsize=32)
def roots_of_unity(length: int) -> np.ndarray:
    return np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)


@part
def twiddle(vector: np.ndarray, factor: complex) -> np.ndarray:
    """Multiply a vector of complex values by one complex factor."""
    return vector * filled(factor.real) + times_i(vector) * filled(factor.imag)


@part
def fft(values: np.ndarray, spare: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Run Stockham's FFT, alternating between two tables; return the one with the result."""
    left, done = len(values), 1
    while left > 1:
        radix = 4 if left % 4 == 0 else 2
        while left % radix:
            radix += 1
        if radix == 4:
            _pass_of_four(values, spare, done, roots)
        elif radix == 5:
            _pass_of_five(values, spare, done, roots)
        else:
            _pass_of_any(values, spare, done, roots, radix)
        values, spare = spare, values
        left, done = left // radix, done * radix
    return values


@part
def _pass_of_any(
    source: np.ndarray, target: np.ndarray, done: int, roots: np.ndarray, radix: int
) -> None:
    """Split each of ``done`` interleaved transforms into ``radix`` shorter ones."""
    apart = len(source) // radix
    for first in range(0, apart, done):
        for at in range(done):
            for bin_ in range(radix):
                total, turn = load(source, first + at), 0
                for term in range(1, radix):
                    turn = turn + bin_ if turn + bin_ < radix else turn + bin_ - radix
                    value = load(source, first + at + term * apart)
                    total = total + twiddle(value, roots[turn * apart])
                store(target, radix * first + bin_ * done + at, twiddle(total, roots[first * bin_]))


@part
def _pass_of_four(source: np.ndarray, target: np.ndarray, done: int, roots: np.ndarray) -> None:
    apart = len(source) // 4
    for first in range(0, apart, done):
        w1, w2, w3 = roots[first], roots[2 * first], roots[3 * first]
        for at in range(first, first + done):
            a, b = load(source, at), load(source, at + apart)
            c, d = load(source, at + 2 * apart), load(source, at + 3 * apart)
            to, odd = at + 3 * first, times_i(b - d)
            store(target, to, (a + c) + (b + d))
            store(target, to + done, twiddle((a - c) - odd, w1))
            store(target, to + 2 * done, twiddle((a + c) - (b + d), w2))
            store(target, to + 3 * done, twiddle((a - c) + odd, w3))


@part
def _pass_of_five(source: np.ndarray, target: np.ndarray, done: int, roots: np.ndarray) -> None:
    apart = len(source) // 5
    cos_1, sin_1, cos_2, sin_2 = filled(COS_1), filled(SIN_1), filled(COS_2), filled(SIN_2)
    for first in range(0, apart, done):
        w1, w2, w3, w4 = roots[first], roots[2 * first], roots[3 * first], roots[4 * first]
        for at in range(first, first + done):
            a, b, c = load(source, at), load(source, at + apart), load(source, at + 2 * apart)
            d, e = load(source, at + 3 * apart), load(source, at + 4 * apart)
            even_1 = a + cos_1 * (b + e) + cos_2 * (c + d)
            even_2 = a + cos_2 * (b + e) + cos_1 * (c + d)
            odd_1 = times_i(sin_1 * (b - e) + sin_2 * (c - d))
            odd_2 = times_i(sin_2 * (b - e) - sin_1 * (c - d))
            to = at + 4 * first
            store(target, to, a + (b + e) + (c + d))
            store(target, to + done, twiddle(even_1 - odd_1, w1))
            store(target, to + 2 * done, twiddle(even_2 - odd_2, w2))
            store(target, to + 3 * done, twiddle(even_2 + odd_2, w3))
            store(target, to + 4 * done, twiddle(even_1 + odd_1, w4))
