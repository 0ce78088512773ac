"""Every format gives back the planted µV, at true times."""

import sys
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_normmap.dataset.signals import open_signal
from bids_normmap.dataset.signals.mef_check import reads_what_it_wrote
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from tests.builders import BANDS, NAMES, add_run, app, brain_noise, record, result
from tests.dataset.reading import Read, patch

FEW = NAMES[:8]
SIGNAL = brain_noise(8, 40)
UNITS_AT = 256 + 8 * 96  # in an EDF of eight signals


def small(root, signal=SIGNAL, **options):
    return add_run(root, names=FEW, signal=signal, **options)


def assert_planted(root, **options):
    np.testing.assert_allclose(
        Read(root, **options).run.read(FEW[::-1], 1.5, 30), SIGNAL[::-1, 384:8064], atol=0.06
    )


def features(root, *options):
    assert app(root, root.with_suffix(".out"), "participant", *options) == 0
    return result(root.with_suffix(".out"), "desc-channels_bandpower")[BANDS]


@pytest.mark.parametrize(
    ("header", "listed", "per_microvolt"),
    [
        (b"UV", "V", 1),
        (b"nV", "uV", 1e3),
        (b"mV", "n/a", 1e-3),
        ("µV".encode(), "n/a", 1),
        ("μV".encode(), "n/a", 1),
        (b"\xb5V", "n/a", 1),
        (b"", "mV", 1e-3),
        (b"", "n/a", 1),
    ],
)
def test_edf_units_from_the_header_then_the_table(tmp_path, header, listed, per_microvolt):
    path = small(tmp_path, SIGNAL * per_microvolt, channels={"units": listed})
    patch(path, UNITS_AT, header.ljust(8) * 8)
    assert_planted(tmp_path)


def test_a_channel_that_is_no_voltage_is_left_out(tmp_path):
    patch(small(tmp_path, channels={"units": "n/a"}), UNITS_AT, b"%       ")
    assert Read(tmp_path).channels.query("status == 'bad'").index.tolist() == ["A1"]


def test_impossible_amplitudes_get_no_gain_dependent_score(tmp_path):
    small(tmp_path / "right")
    small(tmp_path / "wrong", SIGNAL * 1e3)
    assert app(tmp_path / "wrong", tmp_path / "out", "participant") == 66
    reason = record(tmp_path / "out")["Reason"]
    assert "--scale-factor" in reason
    assert "e+04 µV" in reason
    for options, same in ((["--scale-factor", 1e-3], []), (["--metric", "relative"],) * 2):
        np.testing.assert_allclose(
            features(tmp_path / "wrong", *options), features(tmp_path / "right", *same), atol=1e-4
        )


def test_a_gap_in_edf_plus_keeps_true_times_and_no_window_spans_it(tmp_path):
    path = small(tmp_path / "in")
    stepped = SIGNAL + 2000 * np.outer(np.arange(8), np.arange(SIGNAL.shape[1]) >= 20 * 256)
    rows = [
        edfio.EdfSignal(s, 256, label=n, physical_dimension="uV")
        for n, s in zip(FEW, stepped, strict=True)
    ]
    edfio.Edf(rows, annotations=[]).write(path)
    stored = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(39, 19, -1):
        stored = stored.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 15))
    path.write_bytes(stored)

    run = Read(tmp_path / "in").run
    assert run.duration == 55
    read = run.read(FEW, 0, 55)
    assert np.isnan(read[:, 20 * 256 : 35 * 256]).all()
    np.testing.assert_allclose(read[:, 35 * 256 :], stepped[:, 20 * 256 :], atol=0.3)
    small(tmp_path / "whole")
    np.testing.assert_allclose(features(tmp_path / "in"), features(tmp_path / "whole"), atol=5e-3)


def test_each_edf_channel_keeps_its_own_rate(tmp_path):
    path = small(tmp_path)
    rates = [128, 512] + [256] * 6
    waves = [100 * np.sin(2 * np.pi * 10 * np.arange(40 * rate) / rate) + 300 for rate in rates]
    edfio.Edf(
        [
            edfio.EdfSignal(wave, rate, label=name, physical_dimension="uV")
            for wave, rate, name in zip(waves, rates, FEW, strict=True)
        ]
    ).write(path)
    read = Read(tmp_path)
    assert read.channels["status_description"].dropna().to_dict() == {"A1": "sampled below 200 Hz"}
    faster, usual = read.run.read(["A2", "B1"], 1, 30)[:, 30:-30]
    np.testing.assert_allclose(faster, usual, atol=0.5)


@pytest.mark.parametrize("rate", [999.41, 1000.0000000000001])
def test_odd_rates_give_the_features_of_a_round_one(tmp_path, rate):
    rng = np.random.default_rng(0)
    frequencies, phases = np.linspace(1, 80, 60), rng.uniform(0, 7, (8, 60, 1))
    for name, own in (("odd", rate), ("round", 1000)):
        cycles = 2 * np.pi * np.outer(frequencies, np.arange(round(32.5 * own)) / own)
        signal = np.array([60 / frequencies @ np.sin(cycles + phase) for phase in phases])
        small(tmp_path / name, signal, rate=own, extension=".vhdr")
    np.testing.assert_allclose(features(tmp_path / "odd"), features(tmp_path / "round"), atol=5e-4)


@pytest.mark.parametrize("filler", [0, np.nan])
def test_padding_and_dropouts_stay_out_of_the_spectrum(tmp_path, filler):
    small(tmp_path / "clean", extension=".vhdr")
    path = small(tmp_path / "padded", extension=".vhdr")
    with path.with_suffix(".eeg").open("ab") as file:
        file.write(np.full(8 * 20 * 256, filler, "<f4").tobytes())
    np.testing.assert_allclose(
        features(tmp_path / "padded"), features(tmp_path / "clean"), atol=1e-3
    )


@pytest.mark.parametrize(("count", "cut", "seconds"), [(b"-1", 0, 40), (b"40", 5000, 38)])
def test_what_is_there_is_used(tmp_path, count, cut, seconds):
    path = small(tmp_path)
    patch(path, 236, count.ljust(8))
    path.write_bytes(path.read_bytes()[: -cut or None])
    assert Read(tmp_path).run.duration == seconds
    assert f"{seconds} are used" in Read(tmp_path).said
    assert_planted(tmp_path)


def test_latin_1_annotations(tmp_path):
    path = small(tmp_path)
    edf = edfio.read_edf(path.read_bytes())
    edfio.Edf(edf.signals, annotations=[edfio.EdfAnnotation(3, 2, "seizure dXbut")]).write(path)
    path.write_bytes(path.read_bytes().replace(b"dXbut", b"d\xe9but"))
    assert Read(tmp_path).events("seizure") == [(3, 5)]
    assert "seizure début" in Read(tmp_path).said


def test_a_vhdr_that_points_at_its_old_name_is_read_unedited(tmp_path):
    path = small(tmp_path, extension=".vhdr", channels={"units": "V"})
    path.write_text(before := path.read_text().replace(path.stem, "Patient 7"))
    assert_planted(tmp_path)
    assert "points at Patient 7.eeg" in Read(tmp_path).said
    assert path.read_text() == before


@pytest.mark.parametrize("order", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_integers_equal_mne(tmp_path, order):
    path = small(tmp_path, extension=".vhdr")
    text = path.read_text().replace("IEEE_FLOAT_32", "INT_16").replace("=MULTIPLEXED", f"={order}")
    path.write_text(text)
    digits = np.round(SIGNAL * 10).astype("<i2")
    path.with_suffix(".eeg").write_bytes(digits.tobytes("C" if order == "VECTORIZED" else "F"))
    expected = mne.io.read_raw(path, verbose="error").get_data() * 1e6
    np.testing.assert_allclose(Read(tmp_path).run.read(FEW, 0, 40), expected, atol=1e-4)
    assert_planted(tmp_path)


def test_a_paused_brainvision_recording_keeps_true_times(tmp_path):
    path = small(tmp_path, extension=".vhdr", events=[(30, 1, "seizure")])
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk1=New Segment,,1,1,0,20200101100000000000\n")
        markers.write("Mk2=New Segment,,5121,1,0,20200101100200000000\n")
    read = Read(tmp_path)
    assert read.events("gap") == [(20, 120)]
    assert read.events("seizure") == [(130, 131)]
    np.testing.assert_allclose(read.run.read(FEW, 125, 5), SIGNAL[:, 6400:7680], atol=1e-3)


def test_bdf(tmp_path):
    path = small(tmp_path)
    path.unlink()
    rows = [
        edfio.BdfSignal(s, 256, label=n, physical_dimension="uV")
        for n, s in zip(FEW, SIGNAL, strict=True)
    ]
    edfio.Bdf(rows).write(path.with_suffix(".bdf"))
    assert_planted(tmp_path)


def test_eeglab(tmp_path):
    path = small(tmp_path)
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(FEW, 256, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([35], [2], ["seizure"]))
    path.unlink()
    raw.export(path.with_suffix(".set"), verbose="error")
    assert_planted(tmp_path)
    assert Read(tmp_path).events("seizure") == [pytest.approx((35, 37), abs=0.01)]


def write_nwb(path, names=True, series=("iEEG",), **timing):
    import pynwb

    file = pynwb.NWBFile("test", "id", datetime(2020, 1, 1, 10, tzinfo=UTC))
    group = file.create_electrode_group("g", "g", "brain", file.create_device("amplifier"))
    if names:
        file.add_electrode_column("label", "the channel")
    for name in FEW:
        file.add_electrode(group=group, location="brain", **({"label": name} if names else {}))
    for name in series:
        data = np.round(SIGNAL.T * 10).astype("i2")
        rows = file.create_electrode_table_region(list(range(8)), "all")
        options = {"name": name, "data": data, "electrodes": rows, "conversion": 1e-7}
        file.add_acquisition(
            pynwb.ecephys.ElectricalSeries(**options | (timing or {"rate": 256.0}))
        )
    file.add_epoch(35.0, 37.0, ["seizure"])
    path.unlink(missing_ok=True)
    with pynwb.NWBHDF5IO(path.with_suffix(".nwb"), "w") as io:
        io.write(file)


@pytest.mark.parametrize("names", [True, False])
def test_nwb(tmp_path, names):
    write_nwb(small(tmp_path), names)
    assert_planted(tmp_path)
    assert Read(tmp_path).events("seizure") == [(35, 37)]


def test_nwb_with_time_stamps_and_several_series(tmp_path):
    times = np.arange(40 * 256) / 256
    write_nwb(small(tmp_path), series=("iEEG", "micro"), timestamps=times + 9 * (times >= 33))
    assert "iEEG, micro" in Read(tmp_path).run.problem
    assert_planted(tmp_path, nwb_series="iEEG")
    assert Read(tmp_path, nwb_series="iEEG").events("gap") == [(33, 42)]


def write_mef(path):
    from pymef.mef_session import MefSession

    path.unlink()
    session = MefSession(str(path.with_suffix(".mefd")), "", new_session=True)
    start = 1_577_872_800_000_000
    about = {"sampling_frequency": 256, "units_conversion_factor": 0.1, "units_description": "uV"}
    about |= {"start_sample": 0, "recording_duration": 1}
    for name, row in zip(FEW, SIGNAL, strict=True):
        span = start, start + 40_000_000
        session.write_mef_ts_segment_metadata(
            name, 0, "", "", *span, about, {"recording_time_offset": 0}
        )
        session.write_mef_ts_segment_data(name, 0, "", "", 256, np.round(row * 10).astype("i4"))
    note = {"type": "Note", "time": start + 35_000_000, "text": "sz onset"}
    session.write_mef_records("", "", *span, 0, [note])


def test_a_build_of_pymef_that_misreads_is_refused_on_arm(tmp_path, monkeypatch):
    from pymef.mef_session import MefSession

    write_mef(small(tmp_path))
    monkeypatch.setattr("platform.machine", lambda: "aarch64")
    assert_planted(tmp_path)
    reads_what_it_wrote.cache_clear()
    monkeypatch.setattr(MefSession, "read_ts_channels_uutc", lambda *_: [np.zeros(1024)])
    assert "-fsigned-char" in Read(tmp_path).run.problem
    reads_what_it_wrote.cache_clear()


def test_mef3(tmp_path):
    write_mef(small(tmp_path))
    assert_planted(tmp_path)
    assert Read(tmp_path).events("seizure") == [(35, 35)]


@pytest.mark.parametrize(
    ("write", "module", "extra"),
    [(write_nwb, "pynwb", "nwb"), (write_mef, "pymef.mef_session", "mef")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, write, module, extra):
    write(small(tmp_path))
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in Read(tmp_path).run.problem


@pytest.mark.parametrize("ending", [".vhdr", ".eeg", "channels.tsv"])
def test_absent_datalad_content(tmp_path, ending):
    small(tmp_path / "in", extension=".vhdr")
    path = next(tmp_path.rglob(f"*{ending}"))
    path.unlink()
    path.symlink_to("../../.git/annex/objects/absent")
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 66
    assert f"{path.name} is a link" in record(tmp_path / "out")["Reason"]
    assert "datalad get" in record(tmp_path / "out")["Reason"]


def test_an_unreadable_run_costs_only_itself(tmp_path):
    small(tmp_path / "in", run=1).write_bytes(b"0" * 10)
    small(tmp_path / "in", run=2)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 65
    assert result(tmp_path / "out", "segments")["source"].str.contains("run-2").all()


@pytest.mark.parametrize(
    ("at", "claim", "limit"),
    [(252, b"9999", "channels"), (244, b"9999999 ", "days"), (244, b"0.00001 ", "per second")],
)
def test_claims_beyond_the_limits_are_refused(tmp_path, at, claim, limit):
    patch(path := small(tmp_path), at, claim)
    with pytest.raises(BadInput, match=f"{path.name} has .* {limit}"):
        open_signal(path, Settings())


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return {e: small(tmp_path_factory.mktemp("in"), extension=e) for e in (".edf", ".vhdr")}


@given(st.integers(0, 9000), st.integers(1, 1200), st.permutations(range(8)), st.booleans())
def test_any_stretch_equals_mne(files, first, count, order, is_edf):
    path = files[".edf" if is_edf else ".vhdr"]
    expected = mne.io.read_raw(path, verbose="error").get_data(order[:3], first, first + count)
    read = open_signal(path, Settings()).read(order[:3], first / 256, count / 256)
    np.testing.assert_allclose(read, expected * 1e6, atol=1e-3)


@given(st.integers(0, 2300), st.binary(min_size=1, max_size=8), st.booleans())
def test_a_damaged_header_is_read_or_refused_by_name(files, at, damage, is_edf):
    path = files[".edf" if is_edf else ".vhdr"]
    whole = path.read_bytes()
    patch(path, at % len(whole), damage)
    try:
        signal = open_signal(path, Settings())
        assert signal.read([0], 0, 1).shape == (1, round(signal.header.rates[0]))
    except BadInput as error:
        assert path.stem in str(error)
    finally:
        path.write_bytes(whole)
