"""A run can be repeated from its records, and what is older than its input says so."""

import json
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

import bids_normmap as nm
from tests.builders import NAMES, add_run, app, read_tsv, record, result, write_tsv

GROUP = "--hold-out", "02", "--good-ilae", 1, "--normative-map"


def add(root, subject, **options):
    return add_run(
        root, subject, **{"names": NAMES[:8], "seconds": 40, "seed": int(subject)} | options
    )


def files(out):
    paths = (path for path in out.rglob("*") if path.is_file())
    return {
        name: path.read_bytes()
        for path in paths
        if not (name := path.relative_to(out).as_posix()).startswith(("logs", ".locks"))
    }


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A study whose exams have options of their own."""
    folder = tmp_path_factory.mktemp("study")
    root, out = folder / "in", folder / "out"
    for subject in ("01", "02", "03"):
        add(root, subject)
    add(root, "01", task="other", seed=9)
    write_tsv(
        folder / "own.tsv", {"source": ["sub-03_task-rest_ieeg.edf"], "onset": 3, "duration": 32}
    )
    for subject, own in (
        ("01", ["--task", "other"]),
        ("02", ["--scale-factor", 2, "--continuous"]),
        ("03", ["--segment-table", folder / "own.tsv"]),
    ):
        assert (
            app(root, out, "participant", "--participant-label", subject, "--max-distance", 4, *own)
            == 0
        )
    nm.write_map(folder / "map.tsv", nm.read_map("bundled"))
    assert app(root, out, "group", *GROUP, folder / "map.tsv") == 0
    return folder


@pytest.fixture
def study(made, tmp_path):
    """Moved elsewhere, as a whole."""
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    return tmp_path / "in", tmp_path / "out"


def said(capsys):
    return " ".join(capsys.readouterr().err.split())


def test_both_levels_repeat_to_the_same_bytes(study, made, capsys):
    assert app(*study, "participant", "--same-options", "--force") == 0
    assert app(*study, "group", "--same-options") == 0
    now, before = files(study[1]), files(made / "out")
    assert [name for name in now | before if now.get(name) != before.get(name)] == []
    assert "other options" not in said(capsys)
    assert not any(str(made).encode() in content for content in before.values())


def test_a_flag_wins_and_a_new_exam_gets_the_usual_options(study):
    root, out = study
    add(root, "04")
    assert app(root, out, "participant", "--same-options", "--line-frequency", 60) == 0
    settings = [record(out, subject)["Settings"] for subject in ("02", "04")]
    assert [
        (one["scale_factor"], one["max_distance"], one["line_frequency"]) for one in settings
    ] == [(2, 4, 60), (1, 4, 60)]
    assert "task-other" in result(out, "segments")["source"][0]


def test_an_exam_of_the_last_release_keeps_its_recordings(study):
    root, out = study
    old = {name: value for name, value in record(out).items() if name != "Options"}
    (out / "sub-01/ieeg/sub-01_record.json").write_text(json.dumps(old))
    for _ in range(2):
        again = "--same-options", "--force", "--participant-label", "01"
        assert app(root, out, "participant", *again) == 0
        assert record(out)["Sources"] == old["Sources"]


def test_what_is_missing_is_named(study, tmp_path, capsys):
    assert app(study[0], tmp_path / "empty", "participant", "--same-options") == 64
    (tmp_path / "own.tsv").unlink()
    assert app(*study, "participant", "--same-options") == 64
    assert "Give --segment-table again" in said(capsys)


def test_the_record_has_everything_and_serves_as_a_config(study, tmp_path):
    root, out = study
    content = json.loads((path := out / "group/ieeg/record.json").read_text())
    assert content["Libraries"]["numpy"] == record(out)["Libraries"]["numpy"] == np.__version__
    assert content["Exams"]["sub-02"]["scale_factor"] == 2 and content["NormativeMap"]["digest"]
    for level in ("participant", "group"):
        assert app(root, tmp_path / "again", level, "--config", path) == 0
    again = json.loads((tmp_path / "again/group/ieeg/record.json").read_text())
    assert again["Settings"] == content["Settings"]
    own = out / "sub-02/ieeg/sub-02_record.json"
    assert (
        app(root, tmp_path / "one", "participant", "--config", own, "--participant-label", "03")
        == 0
    )
    assert record(tmp_path / "one", "03")["Settings"]["scale_factor"] == 2


def test_a_colleague_gets_no_table_of_another_patient(study, tmp_path, capsys):
    add(tmp_path / "theirs", "03", seed=8)
    theirs, config = (tmp_path / "theirs", tmp_path / "o"), "sub-03/ieeg/sub-03_record.json"
    assert app(*theirs, "participant", "--config", study[1] / config) == 0
    assert "describe that study's patients: --segment-table" in said(capsys)
    assert read_tsv(tmp_path / "o/sub-03/ieeg/sub-03_segments.tsv")["onset"].tolist() == [0]


def test_a_namesake_does_not_stand_in_for_a_lost_map(study, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    for path in study[1].parent.glob("map.*"):
        shutil.move(path, elsewhere)
    monkeypatch.chdir(elsewhere)
    assert app(*study, "group", "--same-options") == 64


def test_group_defaults_follow_a_new_preset(study):
    assert app(*study, "group") == 0
    assert app(*study, "participant", "--same-options", "--preset", "wang2023") == 0
    app(*study, "group", "--same-options")
    assert (
        json.loads((study[1] / "group/ieeg/record.json").read_text())["Settings"]["good_ilae"] == 1
    )


def test_a_group_mapping_outlasts_the_participant_level_and_is_missed(study, tmp_path, capsys):
    write_tsv(study[0] / "participants.tsv", {"participant_id": ["sub-01"], "res": [1]})
    (config := tmp_path / "mapping.toml").write_text('[mapping.columns]\nilae = "res"\n')
    assert app(*study, "group", "--config", config) == 0
    assert app(*study, "participant", "--same-options") == 0
    assert not (study[1] / "group/ieeg/STALE.txt").exists()
    assert app(*study, "group") == 0
    assert "mapping of --config: {} against" in said(capsys)


def test_a_forgotten_group_option_is_named(study, capsys):
    assert app(*study, "group") == 0
    assert (
        '--hold-out: [] against ["02"]; --normative-map: auto against map.tsv; '
        "--good-ilae: 2 against 1"
    ) in said(capsys)
    assert app(*study, "group") == 0
    assert "other options" not in said(capsys)


def test_scoring_one_patient_gives_the_command_that_was_meant(study, capsys):
    assert app(*study, "group", "--participant-label", "03") == 0
    command = (
        said(capsys).partition("out of the map, run: bids-normmap ")[2].partition("--good-ilae 1")
    )
    assert app(*shlex.split("".join(command[:2]))) == 0
    options = json.loads((study[1] / "group/ieeg/record.json").read_text())["Options"]
    assert options["hold_out"] == ["02", "03"] and options["normative_map"].endswith("map.tsv")
    assert len(read_tsv(study[1] / "group/ieeg/subjects.tsv")) == 3


def test_group_results_are_marked_stale_until_they_are_remade(study, capsys):
    root, out = study
    mark = out / "group/ieeg/STALE.txt"
    (out / "group.html").write_text("<main></main>"), (out / "sub-01.html").touch()
    assert app(root, out, "participant", "--same-options") == 0
    assert not mark.exists() and (out / "sub-01.html").exists()
    add(root, "01", task="other", seed=10)
    assert app(root, out, "participant", "--same-options") == 0
    assert "stale" in said(capsys) and "stale" in (out / "group.html").read_text()
    assert mark.exists() and not (out / "sub-01.html").exists()
    assert app(root, out, "group", "--same-options") == 0
    assert not mark.exists() and "Stale" not in (out / "group/ieeg/subjects.json").read_text()
    write_tsv(root / "participants.tsv", {"participant_id": ["sub-01"], "age": 40})
    assert app(root, out, "participant", "--same-options") == 0
    assert mark.exists()


def test_a_review_follows_its_recording_and_never_another(tmp_path, capsys):
    root, out, review = tmp_path / "in", tmp_path / "out", tmp_path / "review.tsv"

    def rejected():
        return tuple(result(out, "review")["source"]), result(out, "segments")["source"][0][-15:-9]

    add(root, "01", run="01", seed=1), add(root, "01", run="02", seed=2)
    write_tsv(
        review,
        {
            "participant_id": ["sub-01"],
            "source": "sub-01_task-rest_run-01_ieeg",
            "onset": 0,
            "duration": 40,
        },
    )
    assert app(root, out, "participant", "--review", review) == 0
    assert rejected() == (("sub-01_task-rest_run-01_ieeg",), "run-02")
    add(root, "01", run="01", seed=2), add(root, "01", run="02", seed=1)
    for _ in range(2):
        assert app(root, out, "participant", "--review", review) == 0
        assert rejected() == (("sub-01_task-rest_run-02_ieeg",), "run-01")
    add(root, "01", run="02", seed=3)
    before = files(out)
    assert app(root, out, "participant") == 66
    assert "the recording that was reviewed is gone" in said(capsys) and files(out) == before


def test_a_reviewed_pair_without_its_option_costs_no_result(tmp_path, capsys):
    root, out, review = tmp_path / "in", tmp_path / "out", tmp_path / "review.tsv"
    add_run(root)
    write_tsv(review, {"participant_id": ["sub-01"], "name": "A1-A2", "status": "bad"})
    assert app(root, out, "participant", "--review", review, "--reference", "bipolar") == 0
    before = files(out)
    assert app(root, out, "participant") == 66
    assert "needs --reference bipolar" in said(capsys) and files(out) == before


def test_workers_start_under_a_long_temporary_folder(tmp_path, monkeypatch):
    (long := tmp_path / ("t" * 90)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long))
    code = "from bids_normmap.execution.batches import run_batches\n"
    code += "print(run_batches(abs, [-1, -2], 2, ''))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[1, 2]\n"
