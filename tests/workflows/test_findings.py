"""One answer per patient: the same in the terminal, the reports, the files and normmap outcome."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu

import bids_normmap as nm
from bids_normmap.derivatives.findings import read_findings
from bids_normmap.workflows.reports import own_exams, write_reports
from tests import answers
from tests.answers import printed_by
from tests.builders import (
    BANDS,
    NAMES,
    add_run,
    app,
    brain_noise,
    read_tsv,
    result,
    tool,
    write_tsv,
)

RATE = 256
Z = [f"z_{band}" for band in BANDS]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    root, out = folder / "bids", folder / "out"
    assert tool("example", root, "--subjects", 12) == app(root, out, "participant") == 0
    return root, out, printed_by(app, root, out, "group", reports=True)


def test_the_example_has_one_answer_everywhere(example, tmp_path):
    _, out, printed = example
    group = out / "group/ieeg"
    expected = answers.from_file(group)
    assert len(expected) == 12 and expected["sub-11"][0].count(",") >= 3
    assert answers.from_terminal(printed) == answers.from_group_report(out) == expected
    assert {name: answers.from_subject_report(out, name) for name in expected} == expected

    subjects = read_tsv(group / "subjects.tsv")
    people = subjects[["participant_id", "ilae"]]
    write_tsv(tmp_path / "medians.tsv", answers.stacked_medians(out, people))
    write_tsv(tmp_path / "findings.tsv", read_tsv(group / "findings.tsv").merge(people))
    headline = re.search(r".*95% interval.*", printed)[0]
    for table in (tmp_path / "medians.tsv", tmp_path / "findings.tsv", group / "subjects.tsv"):
        again = printed_by(tool, "outcome", table, tmp_path / table.stem)
        assert answers.from_terminal(again) == answers.from_file(tmp_path / table.stem) == expected
        assert headline in again


def test_the_findings_are_those_of_the_regions_tables(example):
    _, out, _ = example
    subjects = read_tsv(out / "group/ieeg/subjects.tsv").set_index("participant_id")
    for subject, lead in answers.leading_rows(out / "group/ieeg").iterrows():
        session = None if pd.isna(lead["session"]) else f"{lead['session']:02.0f}"
        rows = result(out, "desc-median_abnormality", subject[4:], session).set_index("region")
        notable = rows.index[rows["p_corrected"] < 0.05]
        assert set(notable) == set(lead["regions"].split(", ") if len(notable) else ())
        assert subjects.at[subject, "p_median_map"] == lead["p"] == rows["p_corrected"].min()
        assert subjects.at[subject, "abnormality_median_map"] == rows[Z].abs().max(axis=None)
        assert subjects.at[subject, "most_abnormal_median_map"] == rows["abnormality"].idxmax()
        awake = "_wake" * bool((rows["spike_minutes_wake"] > 0).any())
        frequent = rows[f"spike_rate{awake}"] * rows[f"spike_minutes{awake}"].clip(upper=3) >= 3
        assert set(rows.index[rows["agrees"] == 1]) == set(notable) & set(rows.index[frequent])
        if pd.notna(lead["drs"]):
            spared, resected = (rows["abnormality"][rows["resected"] == k].dropna() for k in (0, 1))
            area = mannwhitneyu(spared, resected).statistic / len(spared) / len(resected)
            assert [lead["drs"], subjects.at[subject, "drs_median_map"]] == pytest.approx(
                [area] * 2
            )


def test_one_auc_leads_and_the_segments_are_a_check(example):
    _, out, printed = example
    found = json.loads((out / "group/ieeg/outcome.json").read_text())
    subjects = read_tsv(out / "group/ieeg/subjects.tsv")
    auc = nm.outcome(subjects["drs_median_map"], subjects["outcome"])["auc"]
    markers = read_tsv(out / "group/ieeg/localisation.tsv").set_index(["marker", "target"])
    assert [
        found["leading"]["auc"],
        markers.at[("abnormality", "outcome"), "auc"],
    ] == pytest.approx([auc] * 2)
    assert found["auc"] == nm.outcome(subjects["drs"], subjects["outcome"])["auc"]
    assert (found["leading"]["basis"], found["basis"]) == ("median", "segment-1")
    fact = answers.facts_of(out, "group")["AUC for outcome, by D_RS of the median map"]
    assert fact[0] == f"{auc:.2f}" and re.search(
        f"D_RS of the median map .* AUC {auc:.2f}", printed
    )
    assert f"As a check, D_RS of segment 1 alone has AUC {found['auc']:.2f}" in printed


def test_a_wrong_gain_names_no_region_anywhere(example, tmp_path):
    root, who = example[0], ("--participant-label", "04")
    assert app(root, tmp_path, "participant", *who, "--scale-factor", 0.1) == 0
    printed = printed_by(app, root, tmp_path, "group", *who, reports=True)
    expected = answers.from_file(tmp_path / "group/ieeg")
    assert expected["sub-04"][0] == "whole recording" and "stands out in 0 of 1" in printed
    assert answers.from_terminal(printed) == answers.from_group_report(tmp_path) == expected
    assert answers.from_subject_report(tmp_path, "sub-04") == expected["sub-04"]
    named = read_tsv(tmp_path / "group/ieeg/subjects.tsv").filter(regex="stands_out|^regions|agree")
    assert named.shape == (1, 4) and named.isna().all(axis=None)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """01 has a focus on each side, and a resected region of bad channels. In 02, rhythms alternate.

    03 has two sessions, of which only the later has a resection.
    """
    root, out = tmp_path_factory.mktemp("in"), tmp_path_factory.mktemp("out")
    time = np.arange(RATE * 180) / RATE
    both_sides, alternating = (brain_noise(len(NAMES), 180, RATE, seed) for seed in (1, 2))
    both_sides[0:4] += 150 * np.sin(2 * np.pi * 2.5 * time) * [[1], [-1], [1], [-1]]
    frequency = np.array([2.5, 10, 20])[(time // 30 % 3).astype(int)]
    alternating[0:2] += 150 * np.sin(2 * np.pi * frequency * time) * [[1], [-1]]
    marks = {"resected": [int(name[0] in "AE") for name in NAMES]}
    bad = {"status": ["bad" if name[0] == "E" else "good" for name in NAMES]}
    add_run(root, "01", signal=both_sides, channels=marks | bad)
    add_run(root, "02", signal=alternating, channels=marks)
    add_run(root, "03", session="1", seed=3, seconds=32)
    add_run(root, "03", session="2", seed=4, seconds=32, channels=marks)
    for number in range(5, 20):
        add_run(root, f"{number:02}", seed=number, seconds=32)
    write_tsv(root / "participants.tsv", {"participant_id": ["sub-01", "sub-03"], "ilae": [1, 4]})
    assert app(root, out, "participant") == 0
    options = "--normative-map", "cohort", "--hold-out", "01", "02"
    printed = printed_by(app, root, out, "group", *options)
    write_reports(out, out, {"sub-01": own_exams(out, "sub-01")}, nm.Settings(), group=True)
    return out, printed


def test_a_focus_on_each_side_is_named_on_both(planted):
    out, printed = planted
    for names, _, _ in (
        answers.from_terminal(printed)["sub-01"],
        answers.from_group_report(out)["sub-01"],
        answers.from_subject_report(out, "sub-01"),
    ):
        assert {"Left hippocampus", "Right hippocampus"} <= set(names.split(", "))


def test_a_resected_region_without_a_score_is_told_beside_drs(planted):
    out, printed = planted
    caveat = "leaves out 1 unscored resected region"
    assert answers.leading_rows(out / "group/ieeg").at["sub-01", "resected_unscored"] == 1
    assert caveat in answers.terminal_table(printed)["sub-01"]["D_RS"]
    assert caveat in answers.facts_of(out, "sub-01")["D_RS of the median map"][1]
    assert caveat in (out / "group.html").read_text(encoding="utf-8")


def test_a_plan_and_a_table_tell_of_that_region_too(planted, tmp_path, capsys):
    out, _ = planted
    write_tsv(tmp_path / "plan.tsv", {"name": ["A1", "A2", "E1", "E2"]})
    scores = out / "sub-01/ieeg/sub-01_desc-median_abnormality.tsv"
    assert tool("plan", scores, tmp_path / "plan.tsv", "--tsv") == 0
    assert list(read_tsv(io.StringIO(capsys.readouterr().out))["resected_unscored"]) == [1]
    write_tsv(tmp_path / "sub-01.tsv", read_tsv(scores).assign(ilae=1))
    printed = printed_by(tool, "outcome", tmp_path / "sub-01.tsv", tmp_path / "o")
    assert "leaves out 1" in answers.terminal_table(printed)["sub-01"]["D_RS"]


@pytest.mark.parametrize(
    ("rows", "columns", "basis"),
    [
        ("leads == 1", ["participant_id", "marker", "basis", "drs"], "median"),
        ("leads == 1 and marker == 'abnormality'", ["participant_id", "drs"], "given"),
        ("basis == 'segment-1'", None, "segment-1"),
    ],
)
def test_a_part_of_the_findings_is_a_table_too(example, tmp_path, rows, columns, basis):
    group = example[1] / "group/ieeg"
    subjects = read_tsv(group / "subjects.tsv")
    findings = read_tsv(group / "findings.tsv").merge(subjects[["participant_id", "session"]])
    table = findings.query(rows)[columns or list(findings)]
    write_tsv(tmp_path / "t.tsv", table.merge(subjects[["participant_id", "ilae"]]))
    assert tool("outcome", tmp_path / "t.tsv", tmp_path) == 0
    ours, theirs = (json.loads((one / "outcome.json").read_text()) for one in (tmp_path, group))
    theirs = theirs if basis == "segment-1" else theirs["leading"]
    assert (ours["leading"]["basis"], ours["leading"]["auc"]) == (basis, theirs["auc"])


def test_the_median_maps_abnormality_is_the_largest_z_of_its_row(planted):
    rows = result(planted[0], "desc-median_abnormality", "02").set_index("region")
    assert rows["abnormality"].equals(rows[Z].abs().max(axis=1))
    alternating = rows.loc["Left-Hippocampus"]
    assert alternating["median_window_abnormality"] > 1.5 * alternating["abnormality"]


def test_the_same_session_stands_for_a_subject_in_a_table(planted, tmp_path):
    out, _ = planted
    people = read_tsv(out / "group/ieeg/subjects.tsv")[["participant_id", "ilae"]]
    write_tsv(tmp_path / "t.tsv", answers.stacked_medians(out, people))
    assert tool("outcome", tmp_path / "t.tsv", tmp_path / "o") == 0
    for folder in (out / "group/ieeg", tmp_path / "o"):
        lead = answers.leading_rows(folder).loc["sub-03"]
        assert lead["session"] == 2 and pd.notna(lead["drs"])


def segments_table():
    """In segment 1 alone, a spared region is the more abnormal."""
    rows = [
        (subject, segment, region, resected, z, p)
        for subject in ("sub-a", "sub-b")
        for segment, scores in enumerate(
            [[(1, 0.9), (6, 0.001)], [(5, 0.01), (1, 0.9)], [(7, 0.0001), (2, 0.5)]], 1
        )
        for region, resected, (z, p) in zip(["Left-Amygdala", "x, y"], [1, 0], scores, strict=True)
    ]
    columns = ["participant_id", "segment", "region", "resected", "z_delta", "p_corrected"]
    table = pd.DataFrame(rows, columns=columns)
    normal = [table.assign(region=name, resected=0, z_delta=0.1, p_corrected=1.0) for name in "uvw"]
    return pd.concat([table, *normal]).drop_duplicates(columns[:3]).assign(ilae=1)


def test_of_many_segments_the_median_leads(tmp_path):
    write_tsv(tmp_path / "t.tsv", segments_table())
    printed = printed_by(tool, "outcome", tmp_path / "t.tsv", tmp_path / "o")
    assert answers.from_terminal(printed)["sub-a"] == ("Left amygdala", "0.010", "0.00")
    assert "Findings of the median map" in printed
    first = read_findings(tmp_path / "o/findings.tsv")[1]
    assert (first.basis, first.leads, first.regions, first.drs) == (
        "segment-1",
        False,
        ("x, y",),
        0.25,
    )
    assert list(read_tsv(tmp_path / "o/subjects.tsv")["drs"]) == [0.25, 0.25]


def test_of_many_values_of_drs_the_median_leads(tmp_path):
    table = {"participant_id": "sub-a", "segment": [1, 2, 3], "drs": [0.9, 0.1, 0.2], "ilae": 1}
    write_tsv(tmp_path / "t.tsv", table)
    assert tool("outcome", tmp_path / "t.tsv", tmp_path / "o") == 0
    lead = answers.leading_rows(tmp_path / "o").iloc[0]
    assert (lead["basis"], lead["drs"]) == ("median-drs", 0.2)


def test_a_thin_map_of_real_patients_leaves_out_part_of_a_resection_and_says_so(
    real_data, tmp_path
):
    table, options = real_data("hup") / "channels.tsv", ("--normative-map", "cohort")
    printed = printed_by(tool, "score", table, tmp_path / "s.tsv", *options, "--min-subjects", 15)
    resected = read_tsv(tmp_path / "s.tsv").query("resected == 1").groupby("participant_id")
    unscored = resected.size() - resected["abnormality"].count()
    cells = {name: row["D_RS"] for name, row in answers.terminal_table(printed).items()}
    partly = [name for name in unscored.index[unscored > 0] if cells[name] != "n/a"]
    assert len(partly) > 5 and partly == sorted(name for name in cells if "leaves" in cells[name])
    assert all(f"leaves out {unscored[name]} unscored" in cells[name] for name in partly)


def test_real_spikes_without_regions_have_one_answer(real_data, tmp_path):
    root = real_data("ieeg-clips")
    assert app(root, tmp_path, "participant") == 0
    printed = printed_by(app, root, tmp_path, "group", reports=True)
    assert answers.from_terminal(printed) == answers.from_file(tmp_path / "group/ieeg")
    page = answers.text((tmp_path / "group.html").read_text(encoding="utf-8"))
    spikes = read_tsv(tmp_path / "group/ieeg/findings.tsv").query(
        "marker == 'spike_rate' and leads == 1"
    )
    assert list(spikes["verdict"]) == ["stands_out"] * 3
    for subject, channels in zip(spikes["participant_id"], spikes["regions"], strict=True):
        assert answers.terminal_table(printed)[subject]["Frequent spikes"] == channels
        assert answers.facts_of(tmp_path, subject)["Frequent spikes"][0] == channels
        assert f"{subject} {channels}" in page
