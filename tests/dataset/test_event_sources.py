"""An event or a time counts wherever it is stated, and a fault elsewhere refuses no file."""

import json
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from bids_normmap import notes
from bids_normmap.dataset.index import find_exams
from bids_normmap.dataset.runs.events import Label, interpret
from bids_normmap.errors import BadInput
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.settings.mapping import Mapping
from tests.builders import write_tsv
from tests.dataset.reading import Read, patch
from tests.dataset.test_signals import FEW, SIGNAL, assert_planted, small, write_nwb


def heard(*labels):
    with notes.collecting() as noted:
        events = interpret(labels, 200, "rest", "run.edf", Mapping())
    return events, " ".join(note.text for note in noted if note.kind == "warning")


WORDS = {
    "seizure": ["sz_foc_ia", "fnsz", "seiz", "@SeizureDetected(Persyst)", "EEC", "GTC"],
    "artefact": ["Stim Start LB1-LB2", "Closed relay to LA1 and LA2", "SPES", "Movement time"],
    "wake": ["Sleep stage W", "Stage - W", "SLEEP-S0", "Wake|0"],
    "N1": ["Sleep stage 1", "Sleep stage N1", "SLEEP-S1"],
    "N2": ["Sleep stage 2", "Stage - N2", "Stage 2 sleep|2", "NonREM2"],
    "N3": ["Sleep stage 3", "Sleep stage 4", "Sleep stage N3", "SLEEP-S4"],
    "NREM": ["Sleep stage N"],
    "REM": ["Sleep stage R", "SLEEP-REM", "REM sleep|5"],
    "transition": ["Sleep stage ?", "Stage - No Stage"],
}


@pytest.mark.parametrize("kind", WORDS)
def test_the_words_of_vendors_and_of_edf_plus(kind):
    for text in WORDS[kind]:
        assert [event.kind for event in heard(Label(5, 30, text))[0]] == [kind], text


def test_ordinary_labels_mean_nothing():
    texts = ["Lights off", "Stimulus", "ISI Onset", "XLSpike", "REC_START", "A1+A2 OFF", "bckg"]
    assert heard(*(Label(5, 0, text, also=("Onset of the cue",)) for text in texts)) == ([], "")


@pytest.mark.parametrize("text", ["Anfall", "siezure", "stim", "deeper sleep", "2 h from any sz"])
def test_what_only_resembles_a_fact_is_reported(text):
    events, warned = heard(Label(5, 0, "note", also=(text,)))
    assert not events and f"run.edf: '{text}' may mark" in warned


@pytest.mark.parametrize(
    ("labels", "expected", "warning"),
    [
        ([(5, 0, "Stim Start A1-A2"), (115, 0, "Stim Stop A1-A2")], (5, 125, "artefact"), ""),
        ([(5, 0, "Closed relay to A1 and A2"), (50, 0, "Opened relay")], (5, 60, "artefact"), ""),
        ([(5, 0, "Start Stimulation from A1 to A2")], (5, 15, "artefact"), "no mark of its end"),
        ([(np.nan, 0, "stimulation")], (0, 200, "artefact"), "no onset"),
        ([(5, 0, "start", "Seizure"), (9, 0, "end", "Seizure")], (5, 9, "seizure"), ""),
        ([(5, 1, "no seizure", "seizure")], (5, 6, "seizure"), "disagree"),
        ([(5, 1, "N2", "wake")], (5, 6, "transition"), "disagree"),
        ([(5, 1, "sleep", "N2")], (5, 6, "N2"), ""),
        ([(14420, 80, "seizure")], (14420, 14500, "seizure"), "outside the run"),
    ],
)
def test_marks_are_weighed_together(labels, expected, warning):
    events, warned = heard(*(Label(*one[:3], also=one[3:]) for one in labels))
    assert expected in [event[:3] for event in events]
    assert {event.kind for event in events} == {expected[2]}
    assert warning in warned and bool(warned) == bool(warning)


@pytest.mark.parametrize(
    ("columns", "sidecar", "seizures", "said"),
    [
        ({"trial_type": "STATUS", "value": "seizure"}, {}, [(5, 7)], ""),
        ({"eventType": "sz_foc_ia"}, {}, [(5, 7)], ""),
        ({"trial_type": "x", "seizure": 1}, {}, [(5, 7)], ""),
        ({"trial_type": "1"}, {"trial_type": {"Levels": {"1": "Seizure onset"}}}, [(5, 7)], ""),
        ({"value": "1.0"}, {"value": {"Levels": {"1": {"Description": "A sz"}}}}, [(5, 7)], ""),
        ({"value": "sz", "onset": [5000]}, {"onset": {"Units": "ms"}}, [(5, 7)], "converted"),
        ({"trial_type": "x", "remark": "seizure"}, {}, [], "column 'remark'"),
        ({"sleep_stage": 4}, {}, [], "Levels"),
        ({"value": ["x", "sz"], "onset": ["soon", 5]}, {}, [(5, 7)], ""),
    ],
)
def test_every_column_and_the_sidecar(tmp_path, columns, sidecar, seizures, said):
    path = small(tmp_path).with_name("sub-01_task-rest_events.tsv")
    write_tsv(path, {"onset": [5], "duration": 2} | columns)
    (tmp_path / "task-rest_events.json").write_text(json.dumps(sidecar))
    (tmp_path / "task-other_events.json").write_text('{"value": {"Levels": {"x": "seizure"}}}')
    read = Read(tmp_path)
    assert read.events("seizure") == seizures and said in read.said


def test_a_seizures_own_onset_must_be_a_number(tmp_path):
    small(tmp_path, events=[("soon", 1, "seizure")])
    with pytest.raises(BadInput, match="'soon' in column 'onset'"):
        Read(tmp_path)


@pytest.mark.parametrize(
    ("declared", "events", "ignored", "left_out", "said"),
    [
        (True, None, [], [(0, 40)], "left out whole"),
        (True, None, ["ElectricalStimulation"], [], ""),
        (True, [(5, 0, "electrical_stimulation")], [], [(5, 15)], ""),
        (False, [(5, 0, "electrical_stimulation")], [], [(5, 15)], "is false"),
    ],
)
def test_stimulation_in_the_sidecar(tmp_path, declared, events, ignored, left_out, said):
    small(tmp_path, sidecar={"ElectricalStimulation": declared}, events=events)
    read = Read(tmp_path, mapping={"events": {"ignore": ignored}} if ignored else {})
    assert read.events("artefact") == left_out and said in read.said


def test_brainvision_markers_and_filters(tmp_path):
    path = small(tmp_path, extension=".vhdr")
    markers = ["Seizure,1,257,512,0", "Comment,sz, type 2,5,2561,1,0", "Comment,hm,?,1,0"]
    with path.with_suffix(".vmrk").open("a") as file:
        file.writelines(f"Mk{i}={marker}\n" for i, marker in enumerate(markers, 5))
    with path.open("a") as file:
        file.write(
            "\n[Comment]\n# Name Phys. Chn.  Resolution / Unit  Low Cutoff [s]  High Cutoff [Hz]\n"
            "1  A 1  1  0.1 µV  10  250  Off\n2  A2  2  0.1 µV  DC  1000  Off\n\n"
            "#  Low Cutoff [s]  High Cutoff [Hz]  Notch [Hz]\n1  Off  35  Off\n"
        )
    read = Read(tmp_path)
    assert read.events("seizure") == [(1, 3), (10, 10)]
    assert read.run.signal.header.filters[:3] == ["HP:0.0159155Hz LP:35Hz", "LP:1000Hz", ""]


@pytest.mark.parametrize(("trials", "apart"), [(1, False), (4, False), (4, True)])
def test_eeglab_epochs_and_faulty_events(tmp_path, trials, apart):
    path = small(tmp_path)
    path.unlink()
    data = SIGNAL.reshape(8, trials, -1).transpose(0, 2, 1).squeeze().astype("f4")
    if apart:
        path.with_suffix(".fdt").write_bytes(data.tobytes("F"))
    events = [("note", 300.0, -1.0), ("note", np.nan, 0.0), ("sz", 257.0, 256.0)]
    fields = {"nbchan": 8, "pnts": data.shape[1], "trials": trials, "srate": 256}
    fields["data"] = "old.fdt" if apart else data
    fields["chanlocs"] = np.array([(name,) for name in FEW], [("labels", object)])
    fields["event"] = np.array(events, [(n, object) for n in ("type", "latency", "duration")])
    savemat(path.with_suffix(".set"), {"EEG": fields} if apart else fields, appendmat=False)
    run = Read(tmp_path).run
    np.testing.assert_allclose(run.signal.read(range(8), 0, 40), SIGNAL, atol=1e-3)
    assert [round(event.start) for event in run.events] == [1, 10, 20, 30][:trials]


def test_a_fault_in_another_channels_header(tmp_path):
    patch(small(tmp_path), 256 + 8 * 104, b"oops    ")
    read = Read(tmp_path)
    np.testing.assert_allclose(read.run.read(FEW[1:], 0, 40), SIGNAL[1:], atol=0.06)
    assert np.isnan(read.run.read(FEW[:1], 0, 1)).all() and "no signal, for A1" in read.said


def test_stamps_count_in_a_continuous_edf(tmp_path):
    path = small(tmp_path)
    edfio.Edf(edfio.read_edf(path.read_bytes()).signals, annotations=[]).write(path)
    stored = path.read_bytes()
    for second in range(39, 19, -1):
        stored = stored.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 50))
    path.write_bytes(stored)
    read = Read(tmp_path)
    assert read.events("gap") == [(20, 70)] and "continuous by its header" in read.said


@pytest.mark.filterwarnings("ignore:AnnotationSeries is deprecated")
def test_nwb_tables_series_and_a_shared_name(tmp_path):
    import pynwb

    write_nwb(path := small(tmp_path))
    with pynwb.NWBHDF5IO(path.with_suffix(".nwb"), "a") as io:
        file = io.read()
        table = file.create_time_intervals("seizures", "Seizures")
        table.add_column("label", "Kind")
        table.add_interval(start_time=1.0, stop_time=2.0, label="focal")
        file.add_acquisition(pynwb.misc.AnnotationSeries(name="n", data=["sz"], timestamps=[5.0]))
        file.add_acquisition(
            pynwb.misc.IntervalSeries(name="Seizure", data=[1, -1], timestamps=[7.0, 9.0])
        )
        file.create_processing_module("ecephys", "Filtered").add(lfp := pynwb.ecephys.LFP())
        rows = file.create_electrode_table_region(list(range(8)), "all")
        lfp.create_electrical_series(
            "iEEG", np.ones((99, 8)), rows, rate=256.0, filtering="Low-pass filter at 30 Hz"
        )
        io.write(file)
    assert_planted(tmp_path)
    assert Read(tmp_path).events("seizure") == [(1, 2), (5, 5), (7, 9), (35, 37)]
    assert "a low-pass filter at 30 Hz" in Read(tmp_path, nwb_series="LFP/iEEG").said


def test_mef3_records_at_every_level_and_the_wards_clock(tmp_path):
    from pymef.mef_session import MefSession

    path = small(tmp_path, acq_time="2020-01-01T09:00:00Z")
    path.unlink()
    session = MefSession(str(path.with_suffix(".mefd")), "", new_session=True)
    start = int(datetime(2020, 1, 1, 9, tzinfo=UTC).timestamp() * 1e6)
    span = start, start + 40_000_000
    about = {"sampling_frequency": 256, "units_conversion_factor": 1.0, "units_description": "uV"}
    about |= {"start_sample": 0, "recording_duration": 1, "high_frequency_filter_setting": 70.0}
    zone = {"recording_time_offset": 0, "GMT_offset": -8 * 3600}
    for name, row in zip(FEW, SIGNAL, strict=True):
        session.write_mef_ts_segment_metadata(name, 0, "", "", *span, about, zone)
        session.write_mef_ts_segment_data(name, 0, "", "", 256, row.astype("i4"))
    for second, level in ((5, {"channel": "A1"}), (9, {"channel": "A2", "segment_n": 0})):
        note = {"type": "Note", "time": start + second * 10**6, "text": "seizure"}
        session.write_mef_records("", "", *span, 0, [note], **level)
    read = Read(tmp_path)
    assert read.events("seizure") == [(5, 5), (9, 9)]
    assert (read.run.start.hour, read.run.signal.header.filters[0]) == (1, "LP:70Hz")


@pytest.mark.parametrize(
    ("listed", "headers", "hours"),
    [
        ([None] * 2, ["01.01.8523.40.00", "01.01.8500.10.00"], [None, None]),
        (["1985-01-01T23:40:00", "1985-01-01T00:10:00"], [], [None, None]),
        ([None] * 2, ["06.01.2000.00.00", "07.01.2000.00.00"], [None, None]),
        (["2020-01-06T00:00:00"], ["06.01.2014.00.00"], [14]),
        (["2020-01-06T23:59:20", "2020-01-07T00:00:00"], [], [23, 0]),
        (["2020-03-02T12:00:60", "2020-02-30T12:00:00", "2020-03-02T9:05:00"], [], [None, None, 9]),
    ],
)
def test_placeholders_and_impossible_times_are_unknown(tmp_path, listed, headers, hours):
    paths = [small(tmp_path, run=run, acq_time=time) for run, time in enumerate(listed, 1)]
    for path, header in zip(paths, headers, strict=False):
        patch(path, 88, b"Startdate X".ljust(80) + header.encode())
    timeline = Timeline.of(Read(tmp_path).exam, find_exams(tmp_path, Settings())[0], Settings())
    assert [run.start and run.start.hour for run in timeline.runs] == hours


def test_clocks_that_disagree_are_reported(tmp_path):
    for run, (listed, header) in enumerate([("10", b"10"), ("11", b"15")], 1):
        path = small(tmp_path, run=run, acq_time=f"2020-01-06T{listed}:00:00")
        patch(path, 88, b"X".ljust(80) + b"06.01.20%b.00.00" % header)
    assert "by up to 4.0 h" in Read(tmp_path).said


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        *(
            (text, ["seizure"])
            for text in ("Seizure (no artifact)", "sz - not artifact", "SZ2onset", "Gtc3")
        ),
        *((text, []) for text in ("no seizure onset", "Seizure detector on", "not a seizure")),
        *((text, ["artefact"]) for text in ("bipolar stimulation", "50Hz stim", "no sz, artifact")),
    ],
)
def test_denials_and_near_misses(text, kinds):
    assert [event.kind for event in heard(Label(30, 20, text))[0]] == kinds


@pytest.mark.parametrize(
    ("task", "kinds"),
    [("SPESclin", ["artefact"]), ("szonset", ["seizure"]), ("nonseizure", []), ("stimuli", [])],
)
def test_a_task_alone_can_bar_its_run(task, kinds):
    events = interpret([], 200, task, "run.edf", Mapping())
    assert [(event.kind, event.stop) for event in events] == [(kind, 200) for kind in kinds]
