"""Each compiled loop against NumPy or SciPy, on shapes that do not fill a vector."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft
from scipy.signal import find_peaks, get_window, upfirdn

from bids_normmap.compiled.decimation import decimate
from bids_normmap.compiled.decoding import from_frames, from_records
from bids_normmap.compiled.fourier import ifft, irfft, rfft, summed_power
from bids_normmap.compiled.levels import block_power, row_levels
from bids_normmap.compiled.peaks import row_peaks
from bids_normmap.spectra.filtering import Transform

channels = st.integers(1, 35)


def noise(*shape):
    return np.random.default_rng(shape).normal(size=shape).astype(np.float32)


def spectrum(x, weights):
    out = np.empty((len(x), len(weights)), np.complex64)
    rfft(x, weights, out)
    return out


@given(channels, st.integers(1, 420), st.floats(0.01, 1))
def test_transforms_of_any_even_length(rows, half, share):
    x, kept = noise(rows, 2 * half), max(1, round(share * half))
    weights = np.exp(1j * np.arange(kept))
    bins = spectrum(x, weights)
    assert_allclose(bins, fft.rfft(x.astype(float))[:, :kept] * weights, atol=2e-4)
    expected = fft.irfft(bins.astype(complex), 2 * half, norm="forward")[:, : kept + 1]
    assert_allclose(irfft(bins, 2 * half, kept + 1), expected, atol=1e-5 * half + 1e-5)
    expected = fft.ifft(bins.astype(complex), 2 * half, norm="forward")[:, : kept + 1]
    assert_allclose(ifft(bins, 2 * half, kept + 1), expected, atol=1e-5 * half + 1e-5)


@given(channels, st.integers(1, 500), st.floats(1, 60), st.floats(-1, 5))
def test_peaks(rows, samples, distance, height):
    x, least = noise(rows, samples), np.float32(height) + noise(rows) / 10
    expected = [
        [row, at] for row in range(rows) for at in find_peaks(x[row], least[row], None, distance)[0]
    ]
    assert row_peaks(x, least, distance).T.tolist() == expected


@given(channels, st.integers(2, 410), st.lists(st.integers(0, 90), min_size=1, max_size=6))
def test_power_of_any_windows(rows, length, starts):
    x, taper = noise(rows, length + 97)[:, 7:] + 3, get_window("hamming", length)
    windows = np.stack([x[:, start : start + length] for start in starts]).astype(float)
    bins = fft.rfft((windows - windows.mean(axis=2, keepdims=True)) * taper)
    expected = (np.abs(bins) ** 2).sum(axis=0)
    assert_allclose(summed_power(x, np.array(starts), taper), expected, rtol=1e-4, atol=1e-3)


@given(channels, st.integers(1, 3000), st.integers(1, 130), st.integers(1, 900))
def test_decimation(rows, samples, factor, length):
    x, taps = noise(rows, samples), noise(8 * factor + 1)
    expected = np.pad(upfirdn(taps, x.astype(float), down=factor), ((0, 0), (0, length)))
    assert_allclose(decimate(x, taps, factor, length), expected[:, :length], atol=5e-4)


@pytest.mark.parametrize("wild", [1e30, np.inf, np.nan])
def test_a_wild_channel_leaves_the_others_as_they_were(wild):
    x = noise(19, 600)
    spoiled, others = x.copy(), np.arange(19) != 2
    spoiled[2] = wild
    for step in (
        lambda x: irfft(spectrum(x, np.ones(300)), 600, 600),
        lambda x: summed_power(x, np.array([0, 100, 200]), np.ones(400)),
        lambda x: decimate(x, np.ones(9), 2, 310),
    ):
        assert_array_equal(step(spoiled)[others], step(x)[others])


@given(channels, st.integers(1, 300), st.sampled_from(["<i2", ">i2", "<u2", "<i4", "<f4"]))
def test_decoding(width, count, kind):
    stored = (noise(count, width) * 9000).clip(-32768, 32767).astype(int).astype(kind)
    picks, gains = np.arange(width)[::-2], noise(width)[::-2].copy()
    expected = stored.astype(np.float32)[:, picks].T * gains[:, None]
    assert_array_equal(from_frames(stored, picks, gains), expected)
    records = np.repeat(stored, 3, axis=1)
    found = from_records(records, picks * 3, 3, gains, gains)
    assert_allclose(found, np.repeat(expected, 3, axis=1) + gains[:, None], rtol=1e-6, atol=1e-5)


@given(st.integers(20, 999), st.floats(-4e4, 4e4))
def test_levels(samples, offset):
    x = noise(5, samples) * 20 + np.float32(offset)
    variance, span, _ = row_levels(x, 3)
    assert_allclose(variance, x.astype(float).var(axis=1), rtol=1e-4)
    assert_array_equal(span, np.ptp(x, axis=1))
    blocks = x[:, : samples // 19 * 19].reshape(5, -1, 19).astype(float)
    expected = [(version**2).sum(axis=2) for version in (blocks, np.diff(blocks))]
    assert_allclose(block_power(x, 19), expected, rtol=1e-5)


@given(st.one_of(st.integers(161, 32768), st.floats(161, 32768)), st.floats(2, 600))
def test_every_rate_gets_even_lengths_without_much_padding(rate, seconds):
    transform = Transform.plan(round(rate * seconds), rate, 200, 0.5)
    assert transform.padded % 2 == transform.new_padded % 2 == 0
    assert seconds + 1.9 < transform.new_padded / 200 < 1.35 * (seconds + 2) + 200


@pytest.mark.parametrize(
    "call",
    [
        lambda: spectrum(noise(2, 9), np.ones(4)),
        lambda: irfft(np.ones((2, 4), np.complex64), 8, 9),
        lambda: summed_power(noise(2, 50), np.array([11]), np.ones(40)),
        lambda: from_records(noise(2, 9), np.array([7]), 3, noise(1), noise(1)),
    ],
)
def test_what_would_leave_an_array_is_refused(call):
    with pytest.raises(ValueError):
        call()
