"""Seizures, states and times."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_normmap.dataset.runs.events import Label, interpret
from bids_normmap.dataset.runs.times import conversion_times
from bids_normmap.errors import BadInput
from bids_normmap.segments.states import stages
from bids_normmap.settings.mapping import Mapping
from tests.builders import NAMES, add_run
from tests.dataset.reading import Read


def small(root, **options):
    return add_run(root, **{"names": NAMES[:2], "seconds": 60} | options)


@pytest.mark.parametrize(
    ("task", "events", "expected"),
    [
        ("rest", [(5, 10, "seizure")], [(5, 15)]),
        ("ictal", [(5, 0, "sz onset"), (20, 0, "sz offset")], [(5, 20)]),
        ("rest", [(5, 0, "onset"), (9, 0, "Offset")], [(5, 9)]),
        ("rest", [(5, 0, "SZ EVENT # (PB SZ)"), (30, 0, "Z ELECTROGRAPHIC END")], [(5, 30)]),
        ("rest", [(9, 0, "eeg sz end")], [(0, 9)]),
        ("rest", [("n/a", 0, "Seizure #2")], [(0, 60)]),
        ("ictal", None, [(0, 60)]),
        ("interictal", [(5, 0, "ISI Onset"), (6, 0, "interictal spike"), (7, 0, "no seizure")], []),
        (None, None, []),
    ],
)
def test_seizures(tmp_path, task, events, expected):
    small(tmp_path, task=task, events=events)
    read = Read(tmp_path)
    assert read.events("seizure") == expected
    assert ("seizure marks" in read.said) == bool(expected)


def states(root, **options):
    return {stage.state: stage.time for stage in stages(Read(root, **options).run)}


@pytest.mark.parametrize(
    ("task", "state"),
    [
        ("rest", "wake"),
        ("Sleep", "sleep"),
        ("interictalawake", "wake"),
        ("N2", "N2"),
        ("arrest", None),
    ],
)
def test_state_from_the_task(tmp_path, task, state):
    small(tmp_path, task=task)
    assert states(tmp_path) == {state: [(0, 60)]}


def test_state_from_events(tmp_path):
    events = [
        (0, 20, "sleep", "NREM"),
        (20, 10, "sleep", "REM"),
        (25, 10, "sleep-wake transition", "unknown"),
    ]
    small(tmp_path, task="sleep", events=[*events, (50, 0, "awake", None)])
    found = states(tmp_path)
    assert [found[s] for s in ("NREM", "REM", "wake")] == [[(0, 20)], [(20, 25)], [(50, 60)]]
    assert found["unmarked"] == [(35, 50)]


def test_a_labs_own_labels(tmp_path):
    small(tmp_path, task="nuit", events=[(5, 2, "Crise 3"), (9, 1, "onset"), (20, 5, "éveil")])
    events = {"seizure": "crise*", "ignore": ["onset"], "wake": ["Éveil"], "sleep": ["nuit"]}
    assert Read(tmp_path, mapping={"events": events}).events("seizure") == [(5, 7)]
    assert states(tmp_path, mapping={"events": events})["sleep"] == [(0, 20), (25, 60)]


texts = st.sampled_from(["sz onset", "sz offset", "seizure", "N2", "wake", "artefact"]) | st.text()


@given(st.lists(st.builds(Label, st.floats(0, 900), st.floats(0, 50), texts), max_size=8))
def test_no_marked_seizure_is_lost_whatever_surrounds_it(labels):
    events = interpret(labels, 1000, "rest", "f", Mapping())
    assert events == interpret(labels[::-1], 1000, "rest", "f", Mapping())
    assert all(event.start <= event.stop for event in events)
    for label in labels:
        if label.text in ("sz onset", "sz offset", "seizure"):
            assert any(e.start <= label.onset <= e.stop for e in events if e.kind == "seizure")


@pytest.mark.parametrize(
    ("times", "apart"),
    [
        (["2022-08-28T22:32:55.000000Z", "2022-08-28T22:32:57.000000Z"], None),
        (["1900-01-02T12:00:00", "1900-01-02T15:00:00"], 3),
        (["2020-01-01T12:00:00+02:00", "2020-01-01T12:00:00Z"], 2),
        (["n/a", ""], None),
    ],
)
def test_acq_times(tmp_path, times, apart):
    for run, time in enumerate(times, 1):
        small(tmp_path, run=run, acq_time=time)
    first, second = (run.start for run in Read(tmp_path).exam.recordings)
    assert (first and (second - first).total_seconds() / 3600) == apart


def test_conversion_times_are_known_from_other_subjects(tmp_path):
    for subject, (first, second) in enumerate(
        [("10:00", "40:00"), *[("00:00", "00:02"), ("50:00", "50:02")] * 2]
    ):
        for run, time in ((1, first), (2, second)):
            small(tmp_path, subject=f"0{subject}", run=run, acq_time=f"2022-08-28T22:{time}")
    read = Read(tmp_path, participant_label="00")
    assert read.run.start is None
    assert "conversion" in read.said


def test_intracranial_conversion_times_say_nothing_of_scalp_runs(tmp_path):
    for subject in "123":
        for run in (1, 2):
            small(tmp_path, subject=subject, run=run, acq_time=f"2022-08-28T22:00:0{run}")
    assert conversion_times(tmp_path, "ieeg") and not conversion_times(tmp_path, "eeg")


def test_a_date_that_could_be_either_way_round_is_refused(tmp_path):
    small(tmp_path, acq_time="01/02/2020 10:00")
    with pytest.raises(BadInput, match=r"scans.tsv: '01/02/2020 10:00' .* no ISO date"):
        Read(tmp_path)
