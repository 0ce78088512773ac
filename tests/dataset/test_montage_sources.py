"""Montages, wherever a dataset states them, and the channels that go unscored."""

import tomllib

import pytest

from bids_normmap.segments.candidates import candidates
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.workflows.dry_run import dry_run
from tests.builders import NAMES, add_run, contacts
from tests.dataset.reading import Read

EIGHT, FIRST, SECOND = NAMES[:8], NAMES[:8:2], NAMES[1:8:2]
PAIRS = [f"{a}-{b}" for a, b in zip(FIRST, SECOND, strict=True)]
A2 = [0, 1] + [0] * 6


def add_copy(root, label, **options):
    add_run(root, task=f"rest_acq-{label}", **{"electrodes": contacts(EIGHT)} | options)


def test_a_pair_by_the_reference_column(tmp_path):
    table = contacts(EIGHT, soz=A2)
    add_run(tmp_path, names=FIRST, seconds=4, channels={"reference": SECOND}, electrodes=table)
    read = Read(tmp_path)
    assert read.run.bipolar and read.marked("soz") == ["A1"]
    assert read.channels.loc["A1", list("xyz")].tolist() == [-27, -21.5, -14]


@pytest.mark.parametrize(
    ("names", "bipolar"), [(["01-02", "02-03", "03-04"], True), (["1-1", "1-2", "1-3"], False)]
)
def test_names_of_digits_against_the_sidecar(tmp_path, names, bipolar):
    sidecar = {"iEEGReference": "common intracranial reference"}
    add_run(tmp_path, names=names, seconds=4, sidecar=sidecar, electrodes=False)
    read = Read(tmp_path)
    assert read.run.bipolar == bipolar == ("common reference by iEEGReference" in read.said)


@pytest.mark.parametrize(("ours", "theirs"), [("-G2", ""), ("-Cz", ""), ("-G2", "-G2")])
def test_a_common_reference_is_no_part_of_the_names(tmp_path, ours, theirs):
    table = contacts(EIGHT).assign(name=[name + theirs for name in EIGHT])
    add_run(tmp_path, names=[name + ours for name in EIGHT], seconds=4, electrodes=table)
    channels = Read(tmp_path, reference="bipolar").channels
    assert list(channels.index) == EIGHT + PAIRS and channels["x"].notna().all()


@pytest.mark.parametrize(
    "stored", [{"names": PAIRS}, {"names": FIRST, "channels": {"reference": SECOND}}]
)
@pytest.mark.parametrize(("reference", "count"), [("average", 8), ("bipolar", 4)])
def test_of_two_copies_the_one_that_suits_is_used(tmp_path, stored, reference, count):
    add_copy(tmp_path, "bipolar", **stored)
    add_copy(tmp_path, "monopolar", names=EIGHT, channels={"soz": A2})
    settings, read = Settings(reference=reference), Read(tmp_path, reference=reference)
    found = candidates(Timeline(read.exam.recordings), settings)
    best = min(segment.compromise for segment in found)
    used = {segment.recording.bipolar for segment in found if segment.compromise == best}
    assert used == {reference == "bipolar"}
    assert set(read.marked("soz")) == {"A2", "A1-A2"}
    row = dry_run(tmp_path, settings).iloc[0]
    assert (row["channels"], row["soz"], row["minutes"]) == (count, 1, 1.2)


def test_a_seizure_in_one_copy_counts_in_both(tmp_path):
    add_copy(tmp_path, "bipolar", names=PAIRS, seconds=4, events=[(1, 2, "seizure")])
    add_copy(tmp_path, "monopolar", names=EIGHT, seconds=4)
    runs = Read(tmp_path).exam.recordings
    assert [[e[:2] for e in run.events if e.kind == "seizure"] for run in runs] == [[(1, 3)]] * 2


@pytest.mark.parametrize(("names", "helps"), [(["A1", "A2"], True), (["A1", "B1"], False)])
def test_the_bipolar_reference_is_offered_where_it_works(tmp_path, names, helps):
    add_run(tmp_path, names=names)
    assert ("--reference bipolar" in dry_run(tmp_path, Settings())["stops"][0][0]) == helps
    assert (not dry_run(tmp_path, Settings(reference="bipolar"))["stops"][0]) == helps


def test_a_bad_onset_zone_is_said_with_a_remedy_that_works(tmp_path):
    marks = {"status": ["bad", "good"], "status_description": ["seizure onset zone", None]}
    add_run(tmp_path, names=NAMES[:2], seconds=4, channels=marks)
    said = Read(tmp_path).said
    assert "1 of 1 onset-zone channels" in said
    config = said.split("put ")[1].split(" in --config")[0].replace(" and ", "\n")
    read = Read(tmp_path, **tomllib.loads(config))
    assert set(read.channels["status"]) == {"good"} and read.marked("soz") == ["A1"]
    assert "unscored" not in read.said


def test_channels_without_a_type(tmp_path):
    add_run(
        tmp_path, names=["A1", "A2", "EMG1"], seconds=4, channels={"type": None}, electrodes=False
    )
    read = Read(tmp_path)
    assert read.channels["status"].tolist() == ["good", "good", "bad"]
    assert "fill in the column 'type'" in read.said
