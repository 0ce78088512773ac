"""Vendors' formats, on real files where there are any; their clocks, events and damage."""

import random
import re
import shutil
import sys
from datetime import datetime

import neo
import numpy as np
import pytest

from bids_normmap import notes
from bids_normmap.dataset.signals.edf import Edf
from bids_normmap.dataset.signals.free_text import encoding_of
from bids_normmap.errors import BadInput
from bids_normmap.importing.contacts import read_contact_table
from bids_normmap.importing.request import Request
from bids_normmap.importing.sources import open_sources
from bids_normmap.settings import Settings
from tests.dataset.reading import Read
from tests.importing import exports
from tests.importing.exports import DIGITS, NAMES, RATE, START, by_mne, signal_of, table


def clock(bids):
    return datetime.fromisoformat(table(bids, "scans")["acq_time"][0]).time()


def assert_same_signal(bids, original):
    imported = by_mne(signal_of(bids))
    assert imported.ch_names == [name.partition("\0")[0] for name in original.ch_names]
    assert imported.info["sfreq"] == original.info["sfreq"]
    brain = table(bids, "channels")["type"].isin(["SEEG", "EEG"]).to_numpy()
    np.testing.assert_allclose(
        imported.get_data()[brain], original.get_data()[brain], rtol=1e-6, atol=1e-9
    )


@pytest.mark.parametrize(
    "name",
    [
        "NihonKohden/MB0400FU.EEG",
        "NihonKohden/MB0400FU.EDF",
        "Persyst/*.lay",
        "antio/*/*.cnt",
        "curry/*8.cdt",
        "curry/*ASCII.cdt",
        "nedf/*.nedf",
        "nsx/*.ns3",
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_real_file_gives_the_signal_that_mne_reads(run, bids, real_data, name):
    (path,) = real_data("exports").glob(name)
    run(path, "--datatype", "eeg", "--timezone", "UTC")
    original = by_mne(path)
    if path.suffix == ".lay":  # MNE puts the names in upper case
        original.rename_channels(
            dict(zip(original.ch_names, table(bids, "channels")["name"], strict=True))
        )
    assert_same_signal(bids, original)


def test_nihon_kohdens_own_edf_has_the_events_of_its_log(real_data):
    def events(name):
        path = real_data("exports") / "NihonKohden" / name
        with notes.collecting():
            (source,) = open_sources(Request(path, [path], "01"), Settings())
        return source.file.header.annotations

    edf, log = events("MB0400FU.EDF"), events("MB0400FU.EEG")
    assert [one.text for one in edf] == ["Segment: REC START ALLE EEG", "A1+A2 OFF"]
    assert [one.onset for one in edf] == pytest.approx([one.onset for one in log], abs=0.2)


def test_a_real_ant_file_has_the_pauses_of_its_vendors_marker_file(run, bids, real_data):
    (path,) = real_data("exports").glob("antio/*/*.cnt")
    said = run(path, "--datatype", "eeg", "--timezone", "Europe/Berlin")
    assert "not read: test_CA_208_start_stop.vmrk" in said
    ours, vendors = (
        [
            datetime.strptime(text, "%M%S%f")
            for text in re.findall(r",\d{10}(\d{10})", one.read_text())
        ]
        for one in (signal_of(bids).with_suffix(".vmrk"), path.with_suffix(".vmrk"))
    )
    assert len(ours) == 3
    assert max(abs((a - b).total_seconds()) for a, b in zip(ours, vendors, strict=True)) < 0.001
    assert clock(bids).hour == 12


def test_real_neuralynx_files_give_what_neo_reads(run, bids, real_data):
    folder = real_data("exports") / "neuralynx"
    run(folder)
    for path, names in zip(
        sorted(bids.rglob("*.vhdr")), (["1", "2", "3"], ["1_3_gaps", "2_3_gaps"]), strict=True
    ):
        files = [f"LAHC{name}.ncs" for name in names]
        reader = neo.rawio.NeuralynxRawIO(str(folder), files, gap_tolerance_ms=1)
        reader.parse_header()
        parts = [reader.get_analogsignal_chunk(0, at) for at in range(reader.segment_count(0))]
        expected = reader.rescale_signal_raw_to_float(np.vstack(parts), "float64").T
        np.testing.assert_allclose(by_mne(path).get_data() * 1e6, expected, rtol=1e-6)
    events = table(bids, "events")
    assert list(events["onset"].unique()) == [5020 / 2000, 8085 / 2000, 10622 / 2000]
    assert clock(bids).replace(microsecond=0).isoformat() == "13:39:55"


@pytest.mark.parametrize(
    ("write", "step"),
    [
        (lambda folder: exports.write_micromed(folder / "a.TRC"), 6400 / 65536),
        (exports.write_neuralynx, 0.1),
    ],
    ids=["micromed", "neuralynx"],
)
def test_formats_that_mne_lacks(run, bids, tmp_path, write, step):
    run(write(tmp_path))
    imported = by_mne(signal_of(bids))
    assert imported.ch_names == NAMES and clock(bids) == START.time()
    np.testing.assert_allclose(imported.get_data() * 1e6, DIGITS * step, rtol=1e-6)
    events = table(bids, "events")
    assert list(events["onset"]) == [2, 7]
    assert list(events["trial_type"]) == ["sz onset", "XXXXXXX XXXXXXX"]


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.mff", exports.write_egi),
        ("a.nxe", exports.write_eximia),
        ("a.gdf", exports.write_gdf),
        ("a.cnt", exports.write_neuroscan),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_every_other_listed_format(run, bids, tmp_path, name, write):
    run(path := write(tmp_path / name), "--datatype", "eeg")
    assert_same_signal(bids, by_mne(path))
    assert name == "a.nxe" or clock(bids) == START.time()


def test_neuralynxs_clock_drifts_and_may_hide_its_zone(run, bids, tmp_path):
    path = exports.write_neuralynx(tmp_path, second=1_005_000, closed_after=3 * 3600)
    assert "Import it with --timezone" in run(path)
    assert list(table(bids, "events")["onset"]) == [2, 7]
    shutil.rmtree(bids)
    run(path, "--timezone", "Europe/Paris")
    assert clock(bids) == START.time()


def test_chinese_markers_in_brainvision(run, bids, tmp_path):
    by_mne(exports.write_edf(tmp_path / "a.edf")).export(tmp_path / "b.vhdr", verbose="error")
    markers = tmp_path / "b.vmrk"
    markers.write_bytes(markers.read_bytes().replace(b"sz onset", "发作".encode("gbk")))
    assert "'发作' may mark a seizure" in run(tmp_path / "b.vhdr")


@pytest.mark.parametrize("text", ["l’élève Hélène", "«été»", "Größe äußern", "téléphone", "à 5 µV"])
def test_western_text_is_not_taken_for_eastern(text):
    assert encoding_of(text.encode("cp1252")) == "cp1252"


def test_a_missing_library_is_named_with_its_extra(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "curryreader", None)
    (path := tmp_path / "a.cdt").write_bytes(bytes(100))
    said = run(path, code=65)
    assert "the extra 'vendors'" in said and "curryreader>=" in said


def test_a_samples_width_follows_the_header(run, bids, tmp_path):
    run(exports.write_nicolet(tmp_path / "a.data", width=4))
    np.testing.assert_allclose(by_mne(signal_of(bids)).get_data() * 1e7, DIGITS, rtol=1e-6)


def test_events_in_an_edf_whose_lists_are_not_closed(run, bids, tmp_path):
    path = exports.write_edf(tmp_path / "a.edf", events=[(0, "x" * 70)])
    content, edf = bytearray(path.read_bytes()), Edf(path).records
    late = {1: "+8.000000\x14Sz onset\x14+9.5\x150.25\x14Zebedee\x14", 2: "\0+3\x14+1\x14"}
    for record in range(10):
        at = edf.first + record * edf.size + edf.texts[0].start
        text = f"+{record}.000000\x14\x14{late.get(record, '')}".encode()
        content[at : at + 70] = text.ljust(70, b"\0")
    path.write_bytes(content.replace(b"xxx", b"\0\0\0"))
    assert [one[:3] for one in Edf(path).header.annotations] == [
        (8, 0, "Sz onset"),
        (9.5, 0.25, "Zebedee"),
        (3, 0, "+1"),
    ]
    run(path)
    assert Read(bids).events("seizure") == [(8, 8)]
    copied = by_mne(signal_of(bids)).annotations
    assert list(zip(copied.onset, copied.description, strict=True))[1:] == [
        (8, "Sz onset"),
        (9.5, "XXXXXXX"),
    ]


@pytest.mark.parametrize(
    ("encoding", "text", "name"),
    [("gbk", "癫痫发作", "张伟"), ("cp932", "発作", "山田"), ("cp1252", "Größe créée", "Zoë")],
)
def test_events_in_a_local_encoding(run, bids, tmp_path, encoding, text, name):
    path = exports.write_nihon_kohden(tmp_path / "a.EEG")
    for file, old, new in (
        (".LOG", b"sz onset", text),
        (".LOG", b"Zebedee 7654321", f"{name} ok"),
        (".PNT", b"Quixote Zebedee", name),
    ):
        content = path.with_suffix(file).read_bytes()
        path.with_suffix(file).write_bytes(
            content.replace(old.ljust(20, b"\0"), new.encode(encoding).ljust(20, b"\0"))
        )
    run(path)
    assert list(table(bids, "events")["trial_type"]) == [text, "X" * len(name) + " ok"]


def test_a_detectors_bookkeeping_and_a_stimulators_marks(run, bids, tmp_path):
    events = [
        (0, "@SeizuresProcessed(P14) d=2"),
        (1, "STIM_ON"),
        (4, "STIM_OFF"),
        (9, "@SeizureDetected(P14)"),
    ]
    run(exports.write_edf(tmp_path / "a.edf", events=events))
    assert Read(bids).events("seizure") == [(9, 9)]
    assert (1, 14) in Read(bids).events("artefact")


def test_blackrocks_comments_labels_and_clock(run, bids, tmp_path):
    path = exports.write_blackrock(tmp_path / "a.ns2")
    path.write_bytes(path.read_bytes().replace(b"LA1\0\0\0\0", b"LA1\0\x10\0\2"))
    exports.write_blackrock_comments(tmp_path / "a.nev")
    assert "Import it with --timezone" in run(path)
    assert table(bids, "scans")["acq_time"].isna().all()
    assert list(table(bids, "channels")["name"]) == NAMES
    assert Read(bids).events("seizure") == [(2, 2)]
    shutil.rmtree(bids)
    run(path, "--timezone", "America/New_York")  # on the first day of summer time
    assert clock(bids).isoformat() == "18:15:30"
    assert "is unknown" in run(path, "--timezone", "Atlantis", code=64)


def test_a_fifs_offset_gives_the_wards_time(run, bids, tmp_path):
    raw = by_mne(exports.write_fif(tmp_path / "a_raw.fif"))
    with raw.info._unlock():
        raw.info["utc_offset"] = "-0500"
    raw.save(path := tmp_path / "b_raw.fif", verbose="error")
    assert "timezone" not in run(path)
    assert clock(bids).hour == 17
    assert "If it is UTC, give --timezone" in run(tmp_path / "a_raw.fif", subject="02")


def test_companions_and_studies_that_are_not_read_are_named(run, tmp_path):
    (tmp_path / "a.edf.seizures").touch()
    assert "not read: a.edf.seizures" in run(exports.write_edf(tmp_path / "a.edf"))
    (study := tmp_path / "study").mkdir()
    for extension in (".eeg", ".ent", ".erd"):
        (study / f"a{extension}").write_bytes(bytes(400))
    for given in (study, study / "a.eeg"):
        assert "Natus" in (said := run(given, subject="02", code=65)) and "EDF+" in said


def blackrock_with_comments(folder):
    exports.write_blackrock_comments(folder / "a.nev")
    return exports.write_blackrock(folder / "a.ns2")


def damaged(content, chance):
    """Cut short, or with a few bytes changed where headers and lists lie."""
    if chance.random() < 0.3:
        return content[: int(len(content) * chance.random() ** 3)]
    content = bytearray(content)
    filled = [at for at, byte in enumerate(content[:20_000]) if byte not in b"\0 "][:900]
    for at in chance.choices(filled, k=chance.randint(1, 6)):
        content[at] = chance.choice([0, 255, chance.randrange(256), *b"-9.e0\n"])
    return content


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: exports.write_edf(folder / "a.edf"),
        lambda folder: exports.write_nihon_kohden(folder / "a.EEG", [(0, 5), (65, 5)]),
        lambda folder: exports.write_persyst(folder / "a.lay", "0=100\n1000=200"),
        lambda folder: exports.write_nicolet(folder / "a.data"),
        lambda folder: exports.write_micromed(folder / "a.TRC", [(65 * RATE, 5 * RATE)]),
        exports.write_neuralynx,
        blackrock_with_comments,
    ],
    ids=["edf", "nihon-kohden", "persyst", "nicolet", "micromed", "neuralynx", "blackrock"],
)
def test_a_damaged_recording_is_read_or_refused_by_name(tmp_path, write):
    path, chance, refused = write(tmp_path), random.Random(0), 0
    files = {
        one: one.read_bytes()
        for one in sorted(tmp_path.iterdir())
        if one.stem in ("a", "LA1", "Events")
    }
    for _ in range(150):
        victim = chance.choice(list(files))
        victim.write_bytes(damaged(files[victim], chance))
        try:
            with notes.collecting():
                (source,) = open_sources(Request(tmp_path, [path], "01"), Settings())
                header = source.file.header
                for piece in header.pieces[:3]:
                    source.file.read([0], piece.onset, min(piece.duration, 20))
        except BadInput as error:
            assert path.stem in str(error) or victim.name in str(error)
            refused += 1
        victim.write_bytes(files[victim])
    assert 0 < refused < 150


@pytest.mark.parametrize("name", exports.CONTACT_FILES)
def test_a_damaged_file_of_contacts_is_read_or_refused_by_name(tmp_path, name):
    content, chance, refused = exports.CONTACT_FILES[name].encode(), random.Random(0), 0
    for _ in range(60):
        (path := tmp_path / name).write_bytes(damaged(content, chance))
        try:
            with notes.collecting():
                request = Request(tmp_path, [path], "01", contacts=path, space="MNI152")
                read_contact_table(request, Settings().mapping)
        except BadInput as error:
            assert name in str(error)
            refused += 1
    assert 0 < refused < 60
