"""Every chosen segment obeys every rule, as judged here from the planted facts alone."""

from datetime import datetime, timedelta
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_normmap import notes
from bids_normmap.dataset.runs.events import Event
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.errors import Excluded
from bids_normmap.segments.candidates import candidates
from bids_normmap.segments.choose import choose_segments
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from tests.builders import NAMES, add_run, app, brain_noise, record, result, write_tsv

HOUR = 3600
MONDAY = datetime(2021, 3, 1)
QUIET = SimpleNamespace(
    artefacts=lambda rate: [],
    signal=np.ones((1, 200)),
    usable=np.ones(200, bool),
    dropped={},
    amplitude=50,
    psd=np.ones((1, 60)),
    frequencies=np.arange(60),
    usable_duration=70,
)


def run_at(start, duration, rate=256, events=()):
    files = SimpleNamespace(selected=True, signal=Path("run.edf"))
    when = MONDAY + timedelta(seconds=start)
    return Recording(files, "signal", None, None, rate, duration, 50, False, None, events, when)


def chosen(runs, settings, **more):
    timeline = Timeline(runs, **more)
    with notes.collecting() as noted:
        found = choose_segments(candidates(timeline, settings), timeline, lambda _: QUIET, settings)
    return found, " ".join(note.text for note in noted)


def begin(run):
    return (run.start - MONDAY).total_seconds()


@st.composite
def timelines(draw):
    runs, clock = [], draw(st.integers(0, 24 * HOUR))
    kinds = st.sampled_from(["seizure", "seizure", "artefact", "gap", "N2", "wake"])
    for _ in range(draw(st.integers(1, 5))):
        duration = draw(st.sampled_from([20, 50, 600, 3 * HOUR, 14 * HOUR]))
        marks = st.tuples(st.integers(0, duration), st.sampled_from([1, 60, 2 * HOUR]), kinds)
        events = [
            Event(at, at + span, kind, draw(st.sampled_from(["focal", "subclinical"])))
            for at, span, kind in draw(st.lists(marks, max_size=4))
        ]
        runs.append(run_at(clock, duration, draw(st.sampled_from([128, 256, 256, 999.4])), events))
        clock += duration + draw(st.sampled_from([0, 600, 9 * HOUR]))
    return draw(st.permutations(runs))


@given(timelines(), st.integers(1, 4), st.sampled_from([0, 0.5, 4]))
def test_every_rule_holds_on_random_timelines(runs, count, gap):
    settings = Settings(segments=count, segment_gap=gap, seizure_gaps={"subclinical": 0.25})
    try:
        segments, _ = chosen(runs, settings)
    except Excluded as reason:
        assert "no segment is admissible" in str(reason)
        return
    assert 1 <= len(segments) <= count
    spans = [(at := begin(one.recording) + one.onset, at + one.duration) for one in segments]
    assert all(b[0] - a[1] >= gap * HOUR for a, b in combinations(spans, 2))
    for segment, (start, stop) in zip(segments, spans, strict=True):
        run = segment.recording
        assert run.rate >= 200 and 0 <= segment.onset <= run.duration - segment.duration
        seconds = np.arange(segment.duration) + segment.onset + 0.5
        during = {
            kind: sum(
                (e.start < seconds) & (seconds < e.stop) for e in run.events if e.kind in kind
            )
            for kind in (("N2",), ("wake",), ("artefact", "gap"))
        }
        assert not np.any(during["N2",])
        assert len(seconds) - np.count_nonzero(during["artefact", "gap"]) >= 30
        if sum(one.duration for one in runs) >= 6 * HOUR and not np.all(during["wake",]):
            assert 8 * HOUR <= start % (24 * HOUR) <= 22 * HOUR - segment.duration
        for other in runs:
            for event in (event for event in other.events if event.kind == "seizure"):
                away = max(begin(other) + event.start - stop, start - begin(other) - event.stop)
                assert away >= (0.25 if event.label == "subclinical" else 2) * HOUR


def test_the_first_day_is_avoided_unless_there_is_no_other():
    first, second = run_at(9 * HOUR, 600), run_at(35 * HOUR, 600)
    segments, _ = chosen([first, second], Settings(), implanted=MONDAY)
    assert [one.recording for one in segments] == [second]
    segments, said = chosen([first], Settings(), implanted=MONDAY)
    assert len(segments) == 1 and "within 24 h of implantation" in said


def test_without_a_segment_it_says_what_each_rule_removed():
    seizure = [Event(HOUR, HOUR + 60, "seizure", "sz")]
    runs = [run_at(8 * HOUR, 3 * HOUR, events=seizure), run_at(23 * HOUR, 4 * HOUR)]
    with pytest.raises(Excluded) as caught:
        chosen([*runs, run_at(36 * HOUR, 600, rate=128)], Settings())
    for part in ("3.0 h within 2 h of a seizure", "4.0 h outside the daytime", "10 min sampled"):
        assert part in str(caught.value)


def test_days_of_files_with_seizures_sleep_and_artefacts(tmp_path):
    """Twenty minutes of every third hour for three days; nothing marks sleep or movement."""
    rate, planted = 200, {}
    awake = brain_noise(8, 1200, rate)
    slow = np.sin(2 * np.pi * np.linspace(1.2, 2.5, 8)[:, None] * np.arange(1200 * rate) / rate)
    for hour in range(9, 81, 3):
        asleep = hour % 24 in (0, 3, 6) or hour == 39  # with an afternoon nap
        signal = awake + 150 * slow * asleep
        if hour == 36:  # restless but for the last two minutes
            for second in range(0, 1080, 20):
                signal[:, second * rate : (second + 1) * rate] *= 12
        events = [(600, 90, "seizure")] if hour in (42, 60) else None
        time = (MONDAY + timedelta(hours=hour)).isoformat()
        options = {"names": NAMES[:8], "rate": rate, "events": events, "acq_time": time}
        path = add_run(tmp_path / "in", task="ltm", run=hour, signal=signal, **options)
        planted[path.name] = hour
    options = "participant", "--segments", 9, "--segment-gap", "2h", "--seizure-gap", "3h"
    assert app(tmp_path / "in", tmp_path / "out", *options) == 0
    segments = result(tmp_path / "out", "segments")
    hours = [planted[source.rpartition("/")[2]] for source in segments["source"]]
    # 45 and 63 hold a few minutes that lie 3 h after a seizure; 57 a few that lie 3 h before.
    assert hours == [33, 36, 45, 57, 63, 66, 69]
    onsets = dict(zip(hours, segments["onset"], strict=True))
    assert onsets[36] > 1061 and min(onsets[45], onsets[63]) >= 690 and onsets[57] <= 530
    assert set(segments["state_origin"]) == {"clock+signal"} and set(segments["duration"]) == {70}
    assert app(tmp_path / "in", tmp_path / "again", *options) == 0
    pd.testing.assert_frame_equal(segments, result(tmp_path / "again", "segments"))

    assert app(tmp_path / "in", tmp_path / "sleep", "participant", "--state", "sleep") == 0
    starts = pd.to_datetime(result(tmp_path / "sleep", "segments")["acq_time"])
    assert len(starts) == 3 and set(starts.dt.hour) <= {0, 3, 6}


def test_a_seizure_in_the_neighbouring_session_counts(tmp_path):
    add_run(tmp_path / "in", session="a", events=[(9, 9, "sz")], acq_time="2021-03-01T10:00:00")
    add_run(tmp_path / "in", session="b", acq_time="2021-03-01T11:00:00")
    assert app(tmp_path / "in", tmp_path / "out", "participant", "--session-label", "b") == 66
    assert "of a seizure" in record(tmp_path / "out")["Reason"]


def test_your_own_segments_are_used_as_given_and_a_broken_rule_is_named(tmp_path, capsys):
    path = add_run(tmp_path / "in", seconds=200, events=[(190, 5, "seizure")])
    options = (
        tmp_path / "in",
        tmp_path / "out",
        "participant",
        "--segment-table",
        tmp_path / "s.tsv",
    )
    for onset in (12.5, 40):  # a changed table is a changed input
        write_tsv(tmp_path / "s.tsv", {"source": [path.name], "onset": [onset], "duration": [45]})
        assert app(*options) == 0
        row = result(tmp_path / "out", "segments").iloc[0]
        assert (row["onset"], row["duration"], row["state_origin"]) == (onset, 45, "user")
        assert "of a seizure" in capsys.readouterr().err
    write_tsv(tmp_path / "s.tsv", {"source": [path.name], "onset": [180]})
    assert app(*options) != 0 and "does not fit" in capsys.readouterr().err
