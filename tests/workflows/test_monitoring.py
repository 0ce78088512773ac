import h5py
import numpy as np
import pytest

from bids_normmap.workflows import monitoring
from tests.builders import BANDS, add_run, app, brain_noise, read_tsv, result
from tests.spectra.signals import scipy_features

RESECTED = {"resected": [1, 1] + [0] * 22}


@pytest.fixture
def signal():
    """Twenty windows; the resected region slows in the first fifteen."""
    x = brain_noise(24, 600)
    x[:2, : 450 * 256] += 300 * np.sin(2 * np.pi * 2 * np.arange(450 * 256) / 256)
    return x


@pytest.fixture
def root(tmp_path, signal, monkeypatch):
    monkeypatch.setattr("bids_normmap.segments.monitoring.WINDOWS_PER_CHUNK", 6)
    signal[:, 65 * 256 : 70 * 256] = 0
    events = [(305, 30, "seizure"), (95, 2, "artefact")]
    add_run(tmp_path / "in", signal=signal, channels=RESECTED, events=events)
    return tmp_path / "in"


def stored(output):
    with h5py.File(next(output.rglob("*continuous*.h5"))) as file:
        return {name: file[name][:] for name in file}


def test_windows_periods_and_drs_over_time(root, signal, tmp_path):
    out = tmp_path / "out"
    assert app(root, out, "participant", "--continuous", "--periictal", "2min") == 0
    assert app(root, out, "group") == 0
    course = result(out, "timecourse").set_index("onset")
    assert list(course.index) == list(range(0, 600, 30))
    assert list(stored(out)["usable"][1:5]) == pytest.approx([30, 25, 28, 30], abs=0.1)
    assert list(course.index[course["period"] == "ictal"]) == [300, 330]
    assert list(course.index[course["period"] != "interictal"]) == list(range(180, 480, 30))
    assert (course["drs"].loc[:420] == 0).all() and course["drs"].loc[450:].mean() > 0.2
    subject = read_tsv(out / "group/ieeg/subjects.tsv").iloc[0]
    assert subject["localizing_percent"] == pytest.approx(100 * (course["drs"] <= 0.5).mean())

    last = signal[:, -30 * 256 :]
    expected = scipy_features(last - last.mean(axis=0), 256).reshape(12, 2, len(BANDS)).mean(1)
    ours = stored(out)["power"][-1]
    np.testing.assert_allclose(np.sort(ours, axis=0), np.sort(expected, axis=0), atol=5e-4)


def test_it_resumes_and_two_processes_give_the_same(root, tmp_path, monkeypatch, capsys):
    compute, done = monitoring.compute_chunk, []

    def interrupted_once(task):
        done.append(task.path.name)
        if len(done) == 3:
            raise KeyboardInterrupt
        return compute(task)

    assert app(root, tmp_path / "whole", "participant", "--continuous", "--nprocs", 2) == 0
    monkeypatch.setattr(monitoring, "compute_chunk", interrupted_once)
    assert app(root, tmp_path / "out", "participant", "--continuous") == 130
    app(root, tmp_path / "out", "group")
    assert "unfinished" in capsys.readouterr().err
    assert app(root, tmp_path / "out", "participant", "--continuous") == 0
    assert done == ["00000.npz", "00001.npz", "00002.npz", "00002.npz", "00003.npz"]
    np.testing.assert_equal(stored(tmp_path / "out"), stored(tmp_path / "whole"))
    assert not list((tmp_path / "out").rglob(".chunks*"))


def test_a_wrong_gain_gives_no_time_course(tmp_path):
    add_run(tmp_path / "in", signal=brain_noise(24) * 1000, events=[(5, 1, "seizure")])
    app(tmp_path / "in", tmp_path / "out", "participant", "--continuous")
    app(tmp_path / "in", tmp_path / "out", "group")
    assert result(tmp_path / "out", "timecourse").empty


def test_an_exam_without_a_segment_still_has_its_methods(root, tmp_path):
    assert app(root, tmp_path / "out", "participant", "--continuous") == 0
    assert app(root, tmp_path / "out", "group", reports=True) == 0
    page = (tmp_path / "out/sub-01.html").read_text()
    assert "Scoring was done in consecutive 30 s windows" in page and "502 subjects" in page
    assert "chosen automatically" not in page
