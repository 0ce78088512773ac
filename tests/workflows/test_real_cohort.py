"""Both levels on the MNI Open iEEG Atlas, against a plain SciPy trial and the 502-patient table."""

import shutil

import pandas as pd
import pytest

import bids_normmap as nm
from bids_normmap.workflows.reports import own_exams, write_reports
from tests import answers
from tests.builders import BANDS, app, read_tsv, tool, write_tsv
from tests.calibration import measured, pretend_resections, stacked_scores


@pytest.fixture(scope="module")
def awake(real_data, tmp_path_factory):
    root, output = real_data("ieeg-rest"), tmp_path_factory.mktemp("awake")
    assert app(root, output, "participant") == app(root, output, "group") == 0
    return output


def test_72_real_patients_with_no_options(real_data, awake):
    published = pd.read_csv(real_data("lifespan") / "ROI1_wholebrain_RBP.csv")

    def stacked(ending):
        paths = awake.glob(f"sub-*/ieeg/sub-???_{ending}.tsv")
        return pd.concat(read_tsv(path).assign(subject=path.name[:7]) for path in paths)

    channels = stacked("channeltable")
    assert len(channels) == 1143
    assert channels["region"].notna().sum() == 1051
    assert channels["status_description"].astype(str).str.contains("contradicts").sum() == 83

    power = stacked("desc-channels_bandpower").query("set == 'normative' and region.notna()")
    assert power[BANDS].mean().tolist() == pytest.approx(
        [0.237, 0.222, 0.206, 0.212, 0.123], abs=2e-3
    )

    area = power["region"].str.replace(r"^(ctx-.h|Left|Right)-", "", regex=True)
    by_area = power.groupby([area.to_numpy(), "subject"])[BANDS].mean().groupby(level=0)
    ours = by_area.mean()[by_area.size() >= 5]
    area = published["ROI_names"].str.replace(r"^([lr]\.|Left-|Right-)", "", regex=True)
    theirs = published.groupby(area)[[f"{band}BP" for band in BANDS]].mean().set_axis(BANDS, axis=1)
    rho = ours.corrwith(theirs.loc[ours.index], method="spearman")
    print(f"Means {power[BANDS].mean().round(3).tolist()}; rho {rho.round(2).tolist()}")
    assert len(ours) == pytest.approx(26, abs=1)
    assert rho.tolist() == pytest.approx([0.56, 0.43, 0.68, 0.75, 0.53], abs=0.06)


def test_real_patients_have_one_answer_everywhere(real_data, awake, tmp_path):
    out = shutil.copytree(awake, tmp_path / "out")
    printed = answers.printed_by(app, real_data("ieeg-rest"), out, "group")
    expected = answers.from_file(out / "group/ieeg")
    one_of_each = answers.leading_rows(out / "group/ieeg").groupby("verdict").head(1).index
    write_reports(
        out, out, {name: own_exams(out, name) for name in one_of_each}, nm.Settings(), True
    )
    assert len(expected) == 72 and len(one_of_each) == 4
    assert answers.from_terminal(printed) == answers.from_group_report(out) == expected
    for subject in one_of_each:
        assert answers.from_subject_report(out, subject) == expected[subject]

    table = answers.stacked_medians(
        out, pd.DataFrame({"participant_id": list(expected), "ilae": 1})
    )
    write_tsv(tmp_path / "t.tsv", table.assign(resected=(table.index == 0).astype(int)))
    again = answers.from_terminal(
        answers.printed_by(tool, "outcome", tmp_path / "t.tsv", tmp_path / "o")
    )
    assert len(again) == 68 and all(again[name][:2] == expected[name][:2] for name in again)


@pytest.fixture(scope="module")
def asleep(real_data, tmp_path_factory):
    """The output folders of the patients in N2 and in N3."""
    outputs = {}
    for state, name in (("N2", "ieeg-n2"), ("N3", "ieeg-sleep")):
        root, outputs[state] = real_data(name), tmp_path_factory.mktemp(state)
        assert app(root, outputs[state], "participant", "--state", state) == 0
        assert app(root, outputs[state], "group") == 0
    return outputs


def test_the_two_markers_seldom_agree_in_normal_tissue(awake, asleep):
    for output in (awake, *asleep.values()):
        subjects = read_tsv(output / "group/ieeg/subjects.tsv").dropna(subset="p_median_map")
        print(f"{subjects['agree_in'].count()} of {len(subjects)} agree")
        assert len(subjects) >= 18 and subjects["agree_in"].notna().mean() <= 0.04


def band_power(output):
    paths = sorted(output.glob("sub-*/ieeg/*_desc-regions_bandpower.tsv"))
    tables = [read_tsv(path).assign(participant_id=path.parts[-3]) for path in paths]
    return [table for table in tables if len(table)]


def test_each_bipolar_patient_alone_is_scored(awake):
    bipolar = nm.Settings(reference="bipolar")
    scores = pd.concat(nm.score(own, None, bipolar) for own in band_power(awake))
    scores = scores[scores["set"] == "all"]
    assert set(scores["map_adaptation"]) == {"bipolar"}
    assert scores["abnormality"].notna().mean() >= 0.95
    assert 3 <= measured("bipolar", scores)[0] <= 8


def test_the_bipolar_patients_together(awake):
    scores = stacked_scores(awake)
    assert scores["abnormality"].notna().all() and set(scores["map_adaptation"]) == {"cohort"}
    assert 3 <= measured("bipolar cohort", scores)[0] <= 8
    misses = pretend_resections(scores)["misses"]
    print(f"{misses.sum()} of {len(misses)} intervals miss 0.5")
    assert misses.mean() <= 0.08


def test_sleeping_patients_together_and_alone(real_data, asleep, tmp_path):
    root = real_data("ieeg-sleep")
    shutil.copytree(asleep["N3"], tmp_path, dirs_exist_ok=True)
    scores = stacked_scores(tmp_path)
    assert scores["abnormality"].notna().mean() >= 0.95
    assert 3 <= measured("state cohort", scores)[0] <= 8

    subject = scores["participant_id"].mode()[0]
    assert app(root, tmp_path, "group", "--participant-label", subject, reports=True) == 0
    alone = stacked_scores(tmp_path).query("participant_id == @subject")
    assert set(alone["map_adaptation"]) == {"own median"} and alone["abnormality"].notna().all()
    assert alone[["p_corrected", "centile"]].isna().all().all()
    assert alone.filter(regex="^z_").median().abs().max() < 0.1
    assert "only ranked" in (tmp_path / f"{subject}.html").read_text(encoding="utf-8")
