"""Filters, wherever a dataset states them."""

import pytest

from bids_normmap.dataset.runs.filters import HIGH, LOW, from_columns, from_sidecar, from_text
from tests.builders import NAMES, add_run
from tests.dataset.reading import Read, patch


def band(said):
    high_pass = said.narrowest(HIGH)
    return high_pass and round(high_pass, 2), said.narrowest(LOW), bool(said.unread)


@pytest.mark.parametrize(
    ("text", "high_pass", "low_pass"),
    [
        ("HP:0.1Hz LP:75Hz N:50Hz", 0.1, 75),
        ("HP: DC; LP: 417 Hz", None, 417),
        ("HP:0,53 LP:1.5kHz Notch:off", 0.53, 1500),
        ("HP:-1.000 LP:-1.000 N:0", None, None),
        ("TC 0.03s HFF 35", 5.31, 35),
        ("0.5-70 Hz", 0.5, 70),
        ("2 Hz high-pass 30 Hz low-pass", 2, 30),
        ("4th order Butterworth low-pass filter at 40 Hz, 60 Hz notch", None, 40),
        ("No filtering", None, None),
        ("High-pass 4-pole Bessel filter at 500 Hz", 500, None),
        ("1 Hz high-pass, 70 Hz low-pass", 1, 70),
        ("bandpass 0.1 Hz to 7.5 kHz", 0.1, 7500),
        ("band-pass between 0.5 and 70 Hz", 0.5, 70),
        ("lowpass with cutoff at 40 Hz before downsampling", None, 40),
        ("High-pass with cutoff 2 Hz (sampled at 1000 Hz)", 2, None),
        ("Low-pass with 40 Hz cutoff and 60 Hz notch", None, 40),
        ("High-pass filter with a cutoff frequency of 2 Hz", 2, None),
        ("Low-pass filtered below 40 Hz", None, 40),
        ("1 kHz to 5 kHz", 1000, 5000),
        ("HP:DC N:50/60", None, None),
    ],
)
def test_text(text, high_pass, low_pass):
    assert band(from_text(text)) == (high_pass, low_pass, False)


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"Anti-aliasing filter": {"half-amplitude cutoff (Hz)": 50, "Roll-off": "6dB/Octave"}},
         (None, 50, False)),
        ({"HighpassFilter": {"CutoffFrequency": 2, "Order": 4}, "Notch": {"Hz": 50}},
         (2, None, False)),
        ({"Bandpass": {"low cutoff (Hz)": 1000, "high cutoff (Hz)": 0.5}}, (0.5, 1000, False)),
        ({"FIR": {"type": "lowpass", "cutoff": "30 Hz"}}, (None, 30, False)),
        ({"Bandpass": {"Hz": [3, 40]}}, (3, 40, False)),
        ({"Sampling": {"Downsampled (Hz)": 2000}}, (None, None, False)),
        ("lowpass 35 Hz", (None, 35, False)),
        ({"Butterworth": {"cutoff": 30}}, (None, None, True)),
        ("low-pass set to 40 Hz before downsampling", (None, None, True)),
        ("smoothed at 30 Hz", (None, None, True)),
    ],
)  # fmt: skip
def test_sidecar(filters, expected):
    assert band(from_sidecar({"softwarefilters": filters})) == expected


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        ("5.3", "120", (5.3, 120, False)),
        ("468", "0.15", (0.15, 468, False)),
        ("0.0", "35 hz", (None, 35, False)),
        ("", "2", (2, None, False)),
        ("80", "", (None, None, True)),
        ("", "30/70", (None, None, True)),
    ],
)
def test_columns_may_be_swapped(low, high, expected):
    assert band(from_columns(low, high, {})) == expected


def test_one_channels_header_against_the_table(tmp_path):
    cutoffs = {"low_cutoff": [0.5, 0.5, 5.3, 20], "high_cutoff": 120}
    channels = cutoffs | {"status": ["good"] * 3 + ["bad"]}
    path = add_run(tmp_path, names=NAMES[:4], seconds=4, channels=channels)
    signals = int(path.read_bytes()[252:256])
    patch(path, 256 + 136 * signals + 80, b"LP:35Hz".ljust(80))
    low, high = (line for line in Read(tmp_path).said.splitlines() if "filter" in line)
    assert "A2: a low-pass filter at 35 Hz, by the file's header (but channels.tsv says 120" in low
    assert "B1: a high-pass filter at 5.3 Hz, by channels.tsv, cuts into delta, theta." in high


@pytest.mark.parametrize(("cutoff", "warned"), [(70, True), (80, False)])
def test_only_a_filter_within_the_bands_is_a_warning(tmp_path, cutoff, warned):
    sidecar = {"HardwareFilters": {"LowpassFilter": {"CutoffFrequency": cutoff}}}
    add_run(tmp_path, names=NAMES[:4], seconds=4, sidecar=sidecar)
    assert ("by the sidecar, cuts into gamma" in Read(tmp_path).said) == warned
