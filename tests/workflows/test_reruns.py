import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import nibabel as nib
import numpy as np
import psutil
import pytest

from bids_normmap import __version__
from bids_normmap.cli.app import main
from bids_normmap.execution.parallel import run_tasks
from bids_normmap.execution.shared_files import SharedFiles
from bids_normmap.settings import Settings
from tests.builders import NAMES, add_run, app, read_tsv

SUBJECTS = ["01", "02", "03", "04", "05", "06"]


def add(root, subject, **options):
    return add_run(
        root, subject, **{"names": NAMES[:8], "seconds": 32, "seed": int(subject)} | options
    )


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    for subject in SUBJECTS:
        add(folder / "in", subject)
    assert app(folder / "in", folder / "out", "participant") == 0
    return folder


@pytest.fixture
def done(undisturbed, tmp_path):
    shutil.copytree(undisturbed, tmp_path, dirs_exist_ok=True)
    return tmp_path / "in", tmp_path / "out"


def contents(out):
    """FIF files hold the time of their writing, so they count by size."""
    files = [path for path in out.glob("sub-*/**/*") if path.is_file()]
    return {
        path.relative_to(out): path.read_bytes()
        if path.suffix in (".tsv", ".json")
        else path.stat().st_size
        for path in files
    }


def redone(root, out, *options):
    def stamps():
        return {
            path.name[4:6]: path.stat().st_mtime_ns for path in out.glob("sub-*/*/*record.json")
        }

    before = stamps()
    assert app(root, out, "participant", *options) == 0
    return sorted(subject for subject, stamp in stamps().items() if stamp != before.get(subject))


def start(root, out, *options, **popen):
    code = "import sys; from bids_normmap.cli.app import main; sys.exit(main())"
    arguments = [root, out, "participant", "--skip-bids-validation", "--skip-reports", *options]
    return subprocess.Popen(
        [sys.executable, "-c", code, *arguments], stderr=subprocess.PIPE, text=True, **popen
    )


def wait_for(found):
    deadline = time.monotonic() + 120
    while not found():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_only_what_changed_is_redone(done):
    root, out = done
    assert redone(root, out) == []
    add(root, "02", seed=99)
    add(root, "03", events=[(1, 0, "note")])
    next(out.glob("sub-04/ieeg/*.h5")).unlink()
    assert redone(root, out) == ["02", "03", "04"]
    assert redone(root, out, "--participant-label", "01", "--force") == ["01"]
    assert redone(root, out, "--max-distance", 4) == SUBJECTS


def test_a_forgotten_option_is_named_with_its_earlier_value(done, capsys):
    def said(*options):
        assert app(*done, "participant", "--participant-label", "01", "02", *options) == 0
        return " ".join(capsys.readouterr().err.split())

    assert "other options" not in said("--force")
    said("--scale-factor", 2, "--continuous")
    assert "other options" not in said("--scale-factor", 2)  # up to date, so nothing is lost
    assert (
        "sub-01, sub-02: redone with other options (now against before): "
        "--scale-factor: 1.0 against 2.0; --continuous: false against true."
    ) in said()

    said("--scale-factor", 2)
    assert app(*done, "participant", "--scale-factor", 2, "--state", "N3") == 66
    assert "--scale-factor: 1.0 against 2.0" in said()


def test_a_forgotten_task_is_noticed_and_a_new_run_is_not(tmp_path, capsys):
    def warns(*options):
        assert app(tmp_path / "in", tmp_path / "out", "participant", *options) == 0
        return "other recordings are chosen" in " ".join(capsys.readouterr().err.split())

    add(tmp_path / "in", "01", task="rest")
    assert not warns()
    add(tmp_path / "in", "01", task="other", seed=7)
    assert not warns()
    assert warns("--task", "other") and warns()


def test_dropped_signals_cost_no_result(done):
    next(done[0].glob("sub-01/ieeg/*.edf")).unlink()
    assert redone(*done) == []


def as_of_the_first_release(out, subjects):
    for path in out.glob(f"sub-0[{subjects}]/**/*_record.json"):
        record = json.loads(path.read_text())
        record["GeneratedBy"][0]["Version"] = "0.1.0"
        del record["Settings"]["survey_duration"]
        path.write_text(json.dumps(record))


def test_an_upgrade_keeps_the_results_of_dropped_signals_and_says_so(done, capsys):
    root, out = done
    as_of_the_first_release(out, "123456")
    (root / "electrodes.json").write_text("{}")  # which that release did not look at
    assert app(root, out, "group") == 0
    assert set(read_tsv(out / "group/ieeg/subjects.tsv")["status"]) == {"ok"}

    next(root.glob("sub-01/ieeg/*.edf")).unlink()
    assert redone(root, out) == SUBJECTS[1:]
    assert "Put back sub-01_" in " ".join(capsys.readouterr().err.split())
    assert app(root, out, "group", "--participant-label", "01", "02", reports=True) == 0
    pages = [page.stem for page in out.glob("*.html") if "by release 0.1.0" in page.read_text()]
    assert sorted(pages) == ["group", "sub-01"]


def test_an_upgrade_redoes_the_session_that_has_its_signals(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    first, _ = (add(root, "01", session=session) for session in "ab")
    assert app(root, out, "participant") == 0
    as_of_the_first_release(out, "1")
    first.unlink()
    assert app(root, out, "participant") == 0
    records = [json.loads(path.read_text()) for path in sorted(out.rglob("*_record.json"))]
    assert [one["GeneratedBy"][0]["Version"] for one in records] == ["0.1.0", __version__]


def test_results_that_cannot_be_made_again_are_not_replaced(done, capsys):
    root, out = done
    next(root.glob("sub-01/ieeg/*.edf")).unlink()
    before = contents(out)
    for option in (["--scale-factor", 2], ["--force"]):
        assert app(root, out, "participant", "--participant-label", "01", *option) == 66
        assert "earlier results stay" in " ".join(capsys.readouterr().err.split())
    assert contents(out) == before


def test_a_dropped_scan_costs_no_result(done):
    root, out = done
    (scan := root / "sub-01/anat/sub-01_acq-postop_T1w.nii.gz").parent.mkdir()
    nib.save(nib.Nifti1Image(np.zeros((4, 4, 4), np.int16), np.eye(4)), scan)
    assert redone(root, out) == ["01"]
    scan.unlink()
    assert redone(root, out) == []


def test_nothing_stale_reaches_the_group(done):
    root, out = done
    assert app(root, out, "group") == 0
    add(root, "01", channels={"resected": 1})
    shutil.rmtree(root / "sub-02")
    add(root, "03").write_bytes(b"damaged")
    assert app(root, out, "participant", "--participant-label", "03") == 66
    next(root.glob("sub-04/ieeg/*.edf")).unlink()  # as after `datalad drop`
    table = next(out.glob("sub-05/ieeg/*regions_bandpower.tsv"))
    table.write_text(table.read_text()[:-200])
    assert app(root, out, "group") == 65
    subjects = read_tsv(out / "group" / "ieeg" / "subjects.tsv")
    assert subjects["status"].tolist() == ["excluded", "excluded", "failed", "ok", "failed", "ok"]
    assert "channels.tsv" in subjects["reason"][0]
    assert {path.name[4:6] for path in out.rglob("*abnormality*")} == {"04", "06"}


@pytest.mark.parametrize("nprocs", ["1", "2"])
def test_a_killed_run_is_completed_by_the_next(undisturbed, tmp_path, nprocs):
    expected = contents(undisturbed / "out")
    with start(undisturbed / "in", tmp_path, "--nprocs", nprocs) as process:
        wait_for(lambda: list(tmp_path.glob("sub-03/.draft-*/*.tsv")))
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    left = contents(tmp_path)
    assert 0 < len(list(tmp_path.glob("sub-*/ieeg"))) < len(SUBJECTS)
    for name, content in expected.items():
        is_of_survey = any(word in name.name for word in ("survey", "spikes", "record", "unsound"))
        if (tmp_path / name.parent).exists() and not is_of_survey:
            assert left[name] == content
    assert app(undisturbed / "in", tmp_path, "participant") == 0
    assert contents(tmp_path) == expected


def test_two_runs_share_one_output_folder(undisturbed, tmp_path):
    with start(undisturbed / "in", tmp_path) as one, start(undisturbed / "in", tmp_path) as other:
        assert (one.wait(), other.wait()) == (0, 0)
    assert contents(tmp_path) == contents(undisturbed / "out")


@pytest.mark.parametrize("room", [3_000, 100_000])
def test_a_full_disk_keeps_the_old_results(done, undisturbed, room):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    with start(*done, "--force", preexec_fn=limit) as process:
        said = process.stderr.read()
    assert process.returncode == 73
    assert "Cannot write" in said
    assert "Traceback" not in said
    assert contents(done[1]) == contents(undisturbed / "out")


def square_or_die(number):
    if number == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return number**2


def test_a_dead_worker_costs_only_its_own_task(tmp_path):
    results = run_tasks(square_or_die, range(6), Settings(nprocs=2), SharedFiles(tmp_path))
    assert dict(results) == {0: 0, 1: 1, 2: 4, 3: None, 4: 16, 5: 25}


def test_the_validator_warns_and_the_input_is_untouched(done, capsys, monkeypatch):
    root, out = done
    (root / "sub-01" / "stray.txt").write_text("not BIDS")
    monkeypatch.setenv("HOME", str(root / "sub-01" / "stray.txt"))  # no folder can be made there
    before = {path: path.stat().st_mtime_ns for path in root.rglob("*")}
    assert main([str(root), str(out), "participant"]) == 0
    assert "Warning: BIDS validator: NOT_INCLUDED in stray.txt" in capsys.readouterr().err
    assert before == {path: path.stat().st_mtime_ns for path in root.rglob("*")}


def test_a_dry_run_writes_nothing_and_needs_no_signals(done, capsys):
    root, out = done
    add(root, "01", channels={"resected": [1] + [0] * 7}).unlink()
    add(root, "02", space="ACPC")
    for path in root.glob("sub-02/ieeg/*MNI*"):
        path.unlink()
    add(root, "03", events=[("soon", 0, "seizure")])
    add(root, "04", events=[(1, 0, "crise"), (2, 0, "+2.0")])
    assert app(root, out / "new", "participant", "--dry-run") == 0
    said = capsys.readouterr().out
    row = next(line for line in said.splitlines() if line.startswith("sub-01")).split()
    assert row[:9] == ["sub-01", "1", "0", "0", "1", "8", "0", "8", "1"]
    assert "is ACPC" in said
    assert "'soon' in column 'onset'" in said
    assert "commonest first:\n  crise\n" in said
    assert "5 of 6 exams" in said
    assert "1 of those have no regions" in said
    assert not (out / "new").exists()


@pytest.mark.parametrize("column", ["segment", "delta"])
def test_a_letter_in_a_stored_number_costs_only_its_exam(tmp_path, column):
    for subject in ("01", "02"):
        add_run(tmp_path / "in", subject)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    path = next(tmp_path.glob("out/sub-01/ieeg/*desc-regions_bandpower.tsv"))
    rows = [line.split("\t") for line in path.read_text().split("\n")]
    at = rows[0].index(column)
    rows[1][at] = rows[1][at][:-1] + "x"
    path.write_text("\n".join(map("\t".join, rows)))
    assert app(tmp_path / "in", tmp_path / "out", "group") == 65
    subjects = read_tsv(tmp_path / "out/group/ieeg/subjects.tsv")
    assert list(subjects["status"]) == ["failed", "ok"] and "damaged" in subjects["reason"][0]
