"""The methods paragraph is true of its run, option by option and in both reports."""

import html
import json
import re

import pytest

from bids_normmap.derivatives.layout import group_folder
from bids_normmap.derivatives.study import read_study
from bids_normmap.report.methods import Analysed, methods
from bids_normmap.settings import Settings
from tests.builders import NAMES, REGIONS, add_run, app, contacts, write_tsv

SAID = {
    "task": (["nap"], "of the task nap"),
    "bids_filter_file": ("f.json", "matched a filter"),
    "continuous": (True, "The whole recording was surveyed"),
    "preset": ("taylor2022", "the settings of Taylor et al. 2022"),
    "participant_label": (["01"], "Only a selection"),
    "session_label": (["a"], "Only a selection"),
    "review": ([{"name": "A1"}], "A reviewer's decisions"),
    "line_frequency": (60, "notch filtered at 60 Hz"),
    "scale_factor": (0.001, "multiplying them by 0.001"),
    "segment_table": ("s.tsv", "chosen by the investigators"),
    "survey_duration": (600, "Up to 10 min"),
    "datatype": ("eeg", "Scalp EEG"),
    "state": ("N2", "from stage N2"),
    "seizure_gap": (3, "at least 3 h from"),
    "seizure_gaps": ({"focal": 1}, "1 h for focal seizures"),
    "wake_hours": ([9, 20], "9 to 20 h"),
    "settling_time": (48, "first 48 h"),
    "min_rate": (250, "250 Hz or more"),
    "reference": ("bipolar", "to a bipolar montage"),
    "segment_duration": (60, "of 60 s"),
    "min_duration": (20, "at least 20 s usable"),
    "skip_start": (5, "first 5 s"),
    "segments": (1, "One segment"),
    "segment_gap": (6, "6 h or more apart"),
    "atlas": ("lausanne2018-scale3", "scale 3"),
    "max_distance": (7, "within 7 mm, in"),
    "resection_distance": (2, "within 2 mm of such a mask"),
    "electrode_types": (["SEEG"], "SEEG contacts"),
    "noise_thresholds": ([9, 8], "at 9, then 8"),
    "spike_rate": (5, "5 or more detected"),
    "skip_spike_detection": (True, "or spiking."),
    "passband": ([1, 90], "from 1 to 90 Hz"),
    "resample": (250, "resampled to 250 Hz"),
    "window": (4, "4 s Hamming"),
    "overlap": (0, "0 s overlap"),
    "bands": ({"slow": [[1, 7]]}, "slow 1–7"),
    "integration": ("simpson", "Simpson's rule"),
    "metric": ("absolute", "was log10 of band power"),
    "region_average": ("median", "the median of its channels"),
    "monitor_window": (10, "10 s windows"),
    "periictal": (2, "within 2 h of a seizure"),
    "min_subjects": (9, "9 or more subjects"),
    "hold_out": (["01", "02"], "2 subject(s) were scored, but held out"),
    "map_filter": (["age=18-65"], "age=18-65 served as normative"),
    "score_filter": (["site=A"], "site=A were scored"),
    "pool": (["north"], "1 further hospital"),
    "resected_share": (0.5, "over 50%"),
    "good_ilae": (1, "ILAE class 1 or"),
    "good_engel": (2, "Engel class 1 to 2"),
}
OF_THE_MAP = {  # as the reference that was used states them
    "outlier_threshold": ({"outlier_threshold": 3}, "beyond |z| = 3"),
    "mirror": ({"mirror": True}, "homologous regions pooled"),
    "normative_map": ({"kind": "file", "credit": "North"}, "subjects of North"),
    "adapt": ({"adaptation": "widened"}, "variance between hospitals"),
    "model": ({"model": "lifespan"}, "allowed for age and sex"),
    "score_scale": ({"scale": "log"}, "as their logarithms"),
}
NO_METHOD = {  # how the files were read or the work was done; the record has them
    *("skip_bids_validation", "skip_reports", "skip_images", "dry_run", "same_options", "force"),
    *("nprocs", "scheduler", "nwb_series", "mapping", "space", "figure_format"),
}
OF_THE_REGIONS = {  # the paragraph says where the regions came from
    *("region_labels", "freesurfer_dir", "recon_all", "imaging_dir", "template"),
    *("skip_brain_shift", "metal_threshold", "contact_pitch", "resection_side", "resection_lobe"),
}
PAIRS = [f"{letter}{number}-{letter}{number + 1}" for letter in "ABCDEF" for number in (1, 2)]


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("methods")
    root, out = folder / "in", folder / "out"
    marks = {"resected": [1] * 4 + [0] * 20}
    add_run(root, "01", channels=marks)
    labels = contacts(region=list(REGIONS.values())).assign(x=None, y=None, z=None)
    add_run(root, "02", seed=2, electrodes=labels, channels=marks)
    write_tsv(root / "participants.tsv", {"participant_id": ["sub-01", "sub-02"], "ilae": [1, 4]})
    write_tsv(folder / "s.tsv", {"source": ["sub-02_task-rest_ieeg.edf"], "onset": 1})
    write_tsv(folder / "r.tsv", {"participant_id": ["sub-02"], "name": NAMES[9], "status": "bad"})
    assert app(root, out, "participant", "--participant-label", "01") == 0
    own = "--segment-table", folder / "s.tsv", "--review", folder / "r.tsv"
    assert app(root, out, "participant", "--participant-label", "02", *own) == 0
    assert app(root, out, "group", "--good-ilae", 1, "--hold-out", "02", reports=True) == 0
    return out


def paragraph(page):
    return html.unescape(
        re.search('class="methods">(.*?)</p>', page.read_text(encoding="utf-8"))[1]
    )


def test_every_option_is_accounted_for():
    assert not {*Settings.model_fields} - {*SAID, *OF_THE_MAP, *NO_METHOD, *OF_THE_REGIONS}


@pytest.mark.parametrize("name", [*SAID, *OF_THE_MAP])
def test_an_option_changes_its_sentence(output, name):
    study = read_study(group_folder(output, "ieeg"))
    usual = study.settings | {"segment_table": None, "hold_out": [], "good_ilae": 2}

    def text(settings, of_map):
        run = Analysed(study.normative_map | of_map, monitored=True, surveyed=True, outcomes=True)
        return methods(settings, [settings], run)[0]

    value, said = (SAID | OF_THE_MAP)[name]
    changed = text(usual | {name: value}, {}) if name in SAID else text(usual, value)
    assert said in changed and said not in text(usual, {})


def test_each_report_says_what_was_done_to_its_exams(output):
    one, two, group = (paragraph(output / f"{name}.html") for name in ("sub-01", "sub-02", "group"))
    for text in (one, two, group):
        assert "Up to 60 min of clean interictal time" in text and "No time was" not in text
        assert (
            "the settings of Woodhouse et al. 2025" in text and "1 subject(s) were scored" in text
        )
    for of_one, of_two in (
        ("up to 3 segments", "segments were chosen by the investigators"),
        ("contacts were assigned to the nearest", "contacts took the regions"),
    ):
        assert of_one in one.lower() and of_one not in two.lower()
        assert of_two in two.lower() and of_two not in one.lower()
        assert f"In 1 of 2 exams, {of_one}" in group and f"In 1 of 2 exams, {of_two}" in group
    assert "reviewer" in two and "reviewer" not in one and "In 1 of 2 exams, a reviewer" in group
    assert "A good outcome was ILAE class 1 or" in group and "Wilcoxon" in group


def test_bipolar_recordings_are_recorded_and_described_as_such(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    add_run(root, names=PAIRS, electrodes=contacts(PAIRS))
    assert app(root, out, "participant", reports=True) == 0
    assert "in the bipolar montage that they were recorded in" in paragraph(out / "sub-01.html")
    stated = [path.read_text() for path in out.glob("sub-01/ieeg/*.json")]
    references = [json.loads(text).get("Settings", {}).get("reference") for text in stated]
    assert {*references} - {None} == {"bipolar"}
    before = (record := out / "sub-01/ieeg/sub-01_record.json").stat().st_mtime_ns
    assert app(root, out, "participant") == app(root, out, "participant", "--same-options") == 0
    assert record.stat().st_mtime_ns == before
