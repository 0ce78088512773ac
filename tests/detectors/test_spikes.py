"""The spike detector. ``pytest -s`` prints the figures of docs/validation.md."""

from functools import cache

import mne
import numpy as np
import pytest
from scipy.ndimage import minimum_filter1d
from scipy.signal import butter, find_peaks, resample_poly, sosfiltfilt
from scipy.signal.windows import tukey
from scipy.stats import mannwhitneyu

from bids_normmap.detectors.spikes import LEAST_SPIKES, find_spikes, searched_samples
from tests.spectra.signals import brain, run

RATE, WINDOW = 200, 6000
LEAD = 60  # samples of a waveform before its peak
TIME = np.arange(-LEAD, 120) / RATE
PASSBAND = butter(2, (0.5, 80), "bandpass", fs=RATE, output="sos")
EVENTS = np.arange(400, WINDOW, 600)


def bump(at, width):
    return np.exp(-0.5 * ((TIME - at) / width) ** 2)


SHAPES = {
    "spike and wave": 0.35 * bump(0.15, 0.06) - bump(0, 0.012),
    "narrow": bump(0, 0.007),
    "sharp wave": bump(0, 0.025) - 0.3 * bump(0.2, 0.08),
    "biphasic": bump(0, 0.01) - 0.7 * bump(0.03, 0.012),
}
SPIKE = SHAPES["spike and wave"]


def planted(x, samples, heights, shape=SPIKE, lags=0):
    x = x.copy()
    for row, height, lag in zip(x, *np.broadcast_arrays(heights, lags, x[:, 0])[:2], strict=True):
        for start in np.asarray(samples, int) + lag - LEAD:
            row[start : start + len(shape)] += height * shape
    return x


def spike_times(x, usable, rate, average=None):
    found = find_spikes(x, usable, rate, average).spikes
    return [found.times[found.rows == row] for row in range(len(x))]


def searched_seconds(usable, rate):
    return searched_samples(usable, rate).sum() / rate


def counts(x, average=False):
    mean = x.mean(axis=0) if average else None
    x = x - mean if average else x
    return np.array([len(t) for t in spike_times(x, np.ones(x.shape[1], bool), RATE, mean)])


def quiet(channels, seed=0):
    return brain(channels=channels, seconds=30, seed=seed)


@pytest.mark.parametrize("rate", [128, 200, 512])
def test_spikes_are_timed_at_any_rate_and_scale(rate):
    x = resample_poly(planted(quiet(2), EVENTS, [500, -500]), rate, RATE, axis=1)
    for scale in (0.01, 100):
        for times in spike_times(scale * x, np.ones(x.shape[1], bool), rate):
            assert times == pytest.approx(EVENTS / RATE, abs=0.02)


def test_gaps_ends_and_flat_channels_hold_no_spikes():
    x, usable = planted(quiet(8), EVENTS, 500 * (np.arange(8) == 0)), np.ones(WINDOW, bool)
    x[1], usable[1020:2020] = 0, False
    x[:, ~usable] = 0
    first, *others = spike_times(x, usable, RATE)
    assert first == pytest.approx(np.delete(EVENTS, [1, 2]) / RATE, abs=0.02)
    assert not any(map(len, others))
    assert searched_seconds(usable, RATE) == pytest.approx(25 - 4 * 0.3)
    assert not any(map(len, spike_times(x, np.zeros(WINDOW, bool), RATE)))


def test_bursts_of_a_rhythm_are_no_spikes():
    burst = tukey(len(TIME), 0.5) * np.sin(2 * np.pi * 13 * TIME)
    assert not counts(planted(quiet(4), EVENTS, 300, burst)).any()


@pytest.mark.parametrize("height", [1000, 3000, 20_000])
@pytest.mark.parametrize(("channels", "spiking"), [(8, 1), (8, 3), (16, 4), (64, 12)])
def test_the_average_copies_no_spike(channels, spiking, height):
    heights = np.pad(np.linspace(height, 0.7 * height, spiking), (0, channels - spiking))
    found = counts(planted(quiet(channels, spiking), EVENTS, heights), average=True)
    assert list(found[:spiking]) == [len(EVENTS)] * spiking
    assert found[spiking:].max() <= 1


@pytest.mark.parametrize("share", [0.7, 1])
def test_one_waveform_on_most_channels_is_no_spike(share):
    heights = np.random.default_rng(0).uniform(800, 1200, 20) * (np.arange(20) < 20 * share)
    assert not counts(planted(quiet(20), EVENTS, heights)).any()


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize(
    "shape", [TIME == 0, (TIME >= 0) * np.exp(-TIME / 0.1)], ids=["pop", "step"]
)
def test_a_jump_on_most_channels_is_no_spike_whatever_its_sizes(shape, average):
    heights = np.random.default_rng(0).normal(0, 2000, 20) * (np.arange(20) < 16)
    x = sosfiltfilt(PASSBAND, planted(quiet(20), EVENTS, heights, shape))
    assert not counts(x, average).any()


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize(
    ("heights", "lags"),
    [
        (np.geomspace(3000, 600, 14), 0),
        (1000 * (-1) ** np.arange(14), 0),
        (np.full(14, 1000), np.arange(24)),
    ],
    ids=["size", "polarity", "lag"],
)
def test_spikes_that_spread_widely_count(heights, lags, average):
    heights = np.pad(heights, (0, 10))
    found = counts(planted(quiet(24), EVENTS, heights, lags=lags), average)
    left = np.abs(heights - average * heights.mean())  # a spike of the mean size is averaged away
    assert (found[:14][left[:14] > 400] == len(EVENTS)).all() and found[14:].max() <= 1


@cache
def epileptogenic(folder):
    """Bonn set D by channel number, at 200 Hz."""
    x = np.load(folder / "epileptogenic.npz")["signal"].astype(float)
    x = sosfiltfilt(PASSBAND, resample_poly(x, 144, 125, axis=1, padtype="line"))
    return dict(enumerate(x, 1))


def large_peaks(row):
    """Model-labelled: the peaks above half the tallest, away from the ends."""
    row = row - np.median(row)
    inner = row[LEAD:-LEAD]
    tallest = inner[np.abs(inner).argmax()]
    return LEAD + find_peaks(inner / tallest, 0.5, distance=50)[0]


@pytest.mark.parametrize(
    "numbers", [(2, 8, 10, 29, 41), (9, 30, 70, 76)], ids=["tuned", "held out"]
)
def test_large_real_spikes_are_found(real_data, numbers):
    hits = []
    for row in map(epileptogenic(real_data("spikes")).get, numbers):
        (times,) = spike_times(row[None], np.ones(len(row), bool), RATE)
        hits += [np.abs(times - peak / RATE).min() < 0.1 for peak in large_peaks(row)]
    print(f"channels {numbers}: {sum(hits)} of {len(hits)}")
    assert len(hits) > 40 and np.mean(hits) >= 0.95


def test_channels_that_discharge_all_the_time_are_marked(real_data):
    found = counts(np.array([epileptogenic(real_data("spikes"))[n] for n in (60, 63, 86)]))
    print(f"F060, F063, F086: {found}")
    assert found.min() >= 2 * LEAST_SPIKES


@cache
def spike_free(folder):
    """Each patient, preprocessed. The even ones were tuned on, and the odd ones held out."""
    raws = (mne.io.read_raw(path, verbose="error") for path in sorted(folder.rglob("*.edf")))
    return [run(raw.get_data() * 1e6, montage="recorded", mains=None) for raw in raws]


def found_in(x, usable):
    """Each channel's count, and the minutes searched."""
    found = np.array([len(times) for times in spike_times(x, usable, RATE)])
    return found, searched_seconds(usable, RATE) / 60


def is_marked(found, minutes):
    return (found >= LEAST_SPIKES) & (found >= 3 * minutes)


def with_random_spikes(x, usable, numbers, heights, shapes, rng):
    """Each channel gets its number of spikes, of one shape and polarity, 0.5 s or more apart."""
    room = np.flatnonzero(minimum_filter1d(usable, 2 * LEAD + 1, mode="constant"))
    x = np.pad(x, ((0, 0), (0, len(TIME))))
    for row, number, height in zip(x, numbers, heights, strict=True):
        places = np.sort(rng.integers(len(room) - 100 * number, size=number))
        shape = rng.choice([-1, 1]) * shapes[rng.integers(len(shapes))]
        row[:] = planted(row[None], room[places + 100 * np.arange(number)], height, shape)
    return x[:, : len(usable)]


@pytest.mark.parametrize("half", [0, 1], ids=["tuned", "held out"])
def test_spike_free_channels_are_marked_only_with_planted_spikes(real_data, half):
    rng, plain, spiking, rates = np.random.default_rng(0), [], [], []
    for one in spike_free(real_data("ieeg-rest"))[half::2]:
        found, minutes = found_in(one.signal, one.usable)
        plain += list(is_marked(found, minutes))
        rates += list(found / minutes)
        heights = 7 * one.signal[:, one.usable].std(axis=1)
        x = with_random_spikes(one.signal, one.usable, [6] * len(found), heights, [SPIKE], rng)
        spiking += list(is_marked(*found_in(x, one.usable)))
    print(f"{sum(plain)} of {len(plain)} marked, {np.mean(rates):.2f} a minute")
    print(f"with planted spikes: {np.mean(spiking):.1%} marked")
    assert len(plain) > 500 and np.mean(plain) <= 0.025 and np.mean(spiking) >= 0.9


def real_shapes(folder):
    shapes = []
    for row in map(epileptogenic(folder).get, (9, 30, 70, 76)):
        for peak in large_peaks(row)[2:5]:
            shape = row[peak - LEAD :][: len(TIME)]
            shape = (shape - shape[: LEAD // 2].mean()) * tukey(len(TIME), 0.4)
            shapes.append(shape / np.abs(shape).max())
    return shapes


def recovered(patients, shapes, a_minute, height, count=found_in):
    """Spikes found over spikes planted, in 30 s windows. ``height`` is in SDs of the channel."""
    rng, found, truth = np.random.default_rng(0), 0, 0
    for one in patients:
        x, usable = one.signal[:, :WINDOW], one.usable[:WINDOW]
        expected = a_minute * searched_seconds(usable, RATE) / 60
        numbers = (expected + rng.random(len(x))).astype(int)
        x = with_random_spikes(x, usable, numbers, height * x[:, usable].std(axis=1), shapes, rng)
        found, truth = found + count(x, usable)[0].sum(), truth + numbers.sum()
    return found / truth


@pytest.mark.parametrize("kind", ["real", "synthetic"])
def test_planted_rates_come_back(real_data, kind):
    shapes = real_shapes(real_data("spikes")) if kind == "real" else list(SHAPES.values())
    held_out = spike_free(real_data("ieeg-rest"))[1::2]
    ratios = [recovered(held_out, shapes, a_minute, 12) for a_minute in (1, 10, 60)]
    print(kind, np.round(ratios, 2))
    assert ratios == pytest.approx([1, 1, 1], abs=0.15)


def test_most_real_waveforms_at_seven_sds_are_found_where_they_are_frequent(real_data):
    shapes, held_out = real_shapes(real_data("spikes")), spike_free(real_data("ieeg-rest"))[1::2]
    ratios = [recovered(held_out, shapes, a_minute, 7) for a_minute in (1, 10, 60)]
    assert (np.array(ratios) >= [0.6, 0.79, 0.8]).all()


@pytest.mark.parametrize(
    ("dataset", "most"), [("ieeg-rest", 10), ("ieeg-n2", 3), ("ieeg-sleep", 3)]
)
def test_few_normal_channels_are_marked_awake_or_asleep(real_data, dataset, most):
    marked = [
        is_marked(*found_in(one.signal, one.usable)) for one in spike_free(real_data(dataset))
    ]
    assert len(np.concatenate(marked)) > 280 and np.concatenate(marked).sum() <= most


def bern_pairs(folder):
    """The 50 pairs at 200 Hz, and which lie in the onset zone."""
    stored = np.load(folder / "bern.npz")
    x = resample_poly(stored["signal"].astype(float), 25, 64, axis=2, padtype="line")
    return sosfiltfilt(PASSBAND, x), stored["onset_zone"]


def test_spikes_find_the_clinicians_onset_zones(real_data):
    pairs, in_zone = bern_pairs(real_data("spikes"))
    found = np.array([counts(pair).sum() for pair in pairs])
    assert mannwhitneyu(found[in_zone], found[~in_zone]).statistic / 25**2 >= 0.75


def test_real_rhythmic_discharges_are_not_set_aside(real_data):
    path = next((real_data("ieeg-clips") / "sub-s004").rglob("*.edf"))
    raw, kinds = mne.io.read_raw(path, verbose="error"), []
    for onset in range(0, 270, 30):
        one = run(1e6 * raw.get_data(tmin=onset, tmax=onset + 30), raw.info["sfreq"], mains=None)
        kinds += list(find_spikes(one.signal, one.usable, RATE, one.average, one.unfiltered).kinds)
    signals = [
        *bern_pairs(real_data("spikes"))[0],
        *(x[None] for x in epileptogenic(real_data("spikes")).values()),
    ]
    for x in signals:
        kinds += list(find_spikes(x, np.ones(x.shape[1], bool), RATE).kinds)
    assert len(kinds) > 1000 and not any(kinds)


@pytest.mark.parametrize("every", [0.55, 0.8, 1.0, 1.5])
def test_spikes_with_a_slow_wave_count_however_regular(every):
    times = np.arange(200, WINDOW - 200, round(every * RATE))
    assert counts(planted(quiet(2), times, 600)) == pytest.approx([len(times)] * 2, abs=1)


def test_the_average_of_eight_real_channels_copies_no_spike(real_data):
    own, others = [], []
    for one in spike_free(real_data("ieeg-rest"))[1::2]:
        x = one.signal[:8, one.usable][:, :WINDOW]
        if len(x) == 8:
            found = counts(planted(x, EVENTS, 60 * x.std() * (np.arange(8) < 2)), average=True)
            own, others = [*own, *found[:2]], [*others, *found[2:]]
    own, others = np.mean(own) / len(EVENTS), np.mean(others) / len(EVENTS)
    print(f"{own:.1%} found in their own channels, {others:.1%} in the others")
    assert own >= 0.95 and others <= 0.02
