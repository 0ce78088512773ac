"""Wakefulness and sleep in one run. ``pytest -s`` prints the figures of docs/validation.md."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import bids_normmap as nm
from bids_normmap import notes
from bids_normmap.derivatives.layout import exam_folders
from bids_normmap.derivatives.monitoring import read_survey
from bids_normmap.workflows.plan import compare_plans
from tests import answers, ward
from tests.builders import BANDS, add_run, app, brain_noise, read_tsv, result, warnings_of
from tests.calibration import measured
from tests.workflows.test_survey import RATE, with_spikes

TIME = np.arange(90 * RATE) / RATE


def add_clips(root, task):
    """Clips over a day. By night there are slow waves everywhere, and spikes in A1."""
    for hour in range(9, 33, 3):
        signal, start = (
            brain_noise(24, 90, RATE, hour),
            datetime(2021, 3, 1, 0, 5) + timedelta(hours=hour),
        )
        if 23 <= hour < 31:
            signal += 100 * np.sin(2 * np.pi * np.linspace(1.2, 2.5, 24)[:, None] * TIME)
            with_spikes(signal, np.arange(3, 88, 6.1))
            with_spikes(signal, np.arange(3, 88, 6.1))
        add_run(root, task=task, run=hour, signal=signal, rate=RATE, acq_time=start.isoformat())


@pytest.mark.parametrize("task", ["ltm", "rest"])
def test_clips_over_a_day_give_a_result_for_each_state(tmp_path, task):
    root, out = tmp_path / "in", tmp_path / "out"
    add_clips(root, task)
    assert app(root, out, "participant", "--continuous") == 0
    printed = answers.printed_by(app, root, out, "group", reports=task == "ltm")
    findings = (
        result(out, "findings")
        .query("basis in ('median', 'survey')")
        .set_index(["marker", "state"])
    )
    assert list(findings.index[findings["leads"] == 1]) == [
        ("abnormality", "wake"),
        ("spike_rate", "wake"),
    ]
    assert findings.loc["abnormality", "n_windows"].to_dict() == {"wake": 15, "sleep": 9}
    assert findings.at[("abnormality", "sleep"), "verdict"] == "rank_only"
    assert findings.loc["spike_rate", "verdict"].to_dict() == {
        "wake": "nothing",
        "any": "stands_out",
        "sleep": "stands_out",
    }
    asleep = answers.terminal_table(printed.partition("Asleep, beside that:")[2])["sub-01"]
    assert asleep["Frequent spikes"] == "Left hippocampus"
    assert read_tsv(out / "group/ieeg/subjects.tsv")["most_spiking"][0] == "Left-Hippocampus"
    course = result(out, "timecourse")
    assert list(course["state"]) == ["wake"] * 15 + ["sleep"] * 9
    assert list(course["night"]) == [0] * 15 + [1] * 9
    if task == "ltm":
        page = answers.text((out / "sub-01.html").read_text(encoding="utf-8"))
        assert (
            "Awake, which leads Asleep" in page and "Frequent spikes none Left hippocampus" in page
        )
        assert "Frequent spikes asleep Left hippocampus" in page.partition("Awake and asleep")[0]
        (plan := tmp_path / "plan.tsv").write_text("region\nLeft-Hippocampus\n")
        scores = next(out.glob("sub-01/ieeg/*median_abnormality.tsv"))
        with notes.collecting() as noted:
            compare_plans(scores, [plan], nm.Settings())
        assert "Asleep, spikes are frequent in Left-Hippocampus" in str(noted)


def test_the_state_that_is_asked_for_leads(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    add_clips(root, "ltm")
    assert app(root, out, "participant", "--state", "sleep") == app(root, out, "group") == 0
    findings = result(out, "findings")
    assert set(findings["state"][findings["leads"] == 1]) == {"sleep"}
    assert result(out, "desc-wake_abnormality")["p_corrected"].notna().all()
    leading = result(out, "desc-median_abnormality")
    assert set(leading["n_windows"]) == {9}
    assert app(root, tmp_path / "day", "participant") == app(root, tmp_path / "day", "group") == 0
    beside = result(tmp_path / "day", "desc-sleep_abnormality")
    np.testing.assert_allclose(leading["abnormality"], beside["abnormality"], atol=1e-3)


def test_a_stage_of_sleep_is_sought_in_the_night(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    add_clips(root, "ltm")
    assert app(root, out, "participant", "--state", "N2") == app(root, out, "group") == 0
    assert set(result(out, "desc-median_abnormality")["n_windows"]) == {9}
    assert pd.to_datetime(result(out, "segments")["acq_time"]).dt.hour.max() < 7


def test_a_channel_that_is_louder_only_by_night_has_not_changed_gain(tmp_path):
    for hour in (10, 14, 18, 25, 27):
        signal, start = brain_noise(24, 90, RATE, hour), ward.NOON + timedelta(hours=hour - 12)
        signal[4] *= 2.3 if hour > 24 else 1
        signal[8] *= 2.3 if hour > 12 else 1
        add_run(
            tmp_path / "in",
            task="ltm",
            run=hour,
            signal=signal,
            rate=RATE,
            acq_time=start.isoformat(),
        )
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    assert set(result(tmp_path / "out", "desc-unsound_timeline")["name"]) == {"E1"}


@pytest.mark.parametrize(("hour", "is_warned"), [("03", True), ("15", False)])
def test_a_short_recording_at_night_gets_a_warning(tmp_path, hour, is_warned):
    add_run(tmp_path / "in", acq_time=f"2021-03-01T{hour}:10:00")
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    assert ("was made at night" in warnings_of(tmp_path / "out")) == is_warned


@pytest.fixture(scope="module")
def sleepers(real_data, tmp_path_factory):
    """The 18 patients, awake by day and in N2 and N3 by night, without a label."""
    root, out = tmp_path_factory.mktemp("in"), tmp_path_factory.mktemp("out")
    datasets = [real_data(name) for name in ("ieeg-rest", "ieeg-n2", "ieeg-sleep")]
    for subject in sorted(path.name for path in datasets[1].glob("sub-*")):
        minutes = [ward.real_minute(dataset, subject) for dataset in datasets]
        names = minutes[0].index.intersection(minutes[1].index).intersection(minutes[2].index)
        awake, light, deep = (ward.lengthened(one.loc[names], 60) for one in minutes)
        clips = {0: awake, 6: awake, 12: light, 15: deep, 22: awake}
        ward.add_real_runs(root, datasets[0], subject, names, clips)
    assert app(root, out, "participant") == 0
    return root, out


def sleep_scores(root, out, subjects=()):
    assert (
        app(
            root,
            out,
            "group",
            "--skip-images",
            *["--participant-label"] * bool(subjects),
            *subjects,
        )
        == 0
    )
    paths = sorted(out.glob("sub-*/ieeg/*_desc-sleep_abnormality.tsv"))
    tables = [read_tsv(path).assign(participant_id=path.parts[-3]) for path in paths]
    return pd.concat(one for one in tables if not subjects or one["participant_id"][0] in subjects)


def test_real_sleep_is_calibrated_against_the_other_sleepers(sleepers):
    scores = sleep_scores(*sleepers)
    assert scores["participant_id"].nunique() >= 16 and scores["p_corrected"].notna().all()
    assert 3 <= measured("surveyed sleep", scores)[0] <= 8
    findings = read_tsv(sleepers[1] / "group/ieeg/findings.tsv")
    assert findings.query("leads == 1 and marker == 'abnormality'")["n_windows"].max() == 6


def test_the_saved_references_score_a_lone_patient_asleep_too(sleepers, tmp_path):
    root, out = sleepers[0], shutil.copytree(sleepers[1], tmp_path / "out")
    subject = sleep_scores(root, out)["participant_id"].iloc[0]
    saved = shutil.copytree(out / "group/ieeg", tmp_path / "saved") / "reference.tsv"
    assert app(root, out, "group", "--participant-label", subject, "--normative-map", saved) == 0
    asleep = result(out, "desc-sleep_abnormality", subject[4:])
    assert asleep["p_corrected"].notna().all() and set(asleep["map_kind"]) == {"file"}


def test_changes_of_state_are_seldom_taken_for_faults(sleepers):
    records = pd.concat(map(read_tsv, sleepers[1].glob("sub-*/ieeg/*_desc-unsound_timeline.tsv")))
    channels = sum(
        len(read_tsv(path)) for path in sleepers[1].glob("sub-*/ieeg/sub-???_channeltable.tsv")
    )
    changed = records[records["reason"].str.contains("gain")]
    lost = len(set(zip(changed["source"].str[:7], changed["name"], strict=True)))
    print(f"{lost} of {channels} channels are taken to change gain")
    assert lost <= 0.01 * channels


def test_small_cohorts_of_sleepers(sleepers):
    """Cohorts of each size are drawn from the 18, and scored as the group level scores sleep."""
    rows = []
    for folder in exam_folders(sleepers[1], "ieeg"):
        windows, names = read_survey(folder)
        asleep = windows["for_state"] & (windows["state"] == names["states"].index("sleep"))
        power = pd.DataFrame(np.median(windows["power"][asleep], axis=0), names["regions"], BANDS)
        rows.append(
            power.dropna().reset_index(names="region").assign(participant_id=str(folder.exam))
        )
    rng, shares = np.random.default_rng(0), {}
    for size in (3, 5, 8):
        p = []
        for _ in range(240 // size):
            cohort = pd.concat(
                [rows[n] for n in rng.choice(18, size, replace=False)], ignore_index=True
            )
            scores = nm.score(cohort, None, nm.Settings(state="sleep", reference="bipolar"))
            p += list(scores.groupby("participant_id")["p_corrected"].min().dropna())
        shares[size] = np.mean(np.array(p) < 0.05)
    print(shares)
    assert max(shares.values()) <= 0.1


def test_too_few_sleepers_are_only_ranked(sleepers):
    few = sorted(path.name for path in sleepers[1].glob("sub-*/"))[:2]
    scores = sleep_scores(*sleepers, few)
    assert scores["p_corrected"].isna().all() and set(scores["map_adaptation"]) == {"own median"}
