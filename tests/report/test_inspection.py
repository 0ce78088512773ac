"""From a hospital's export to a corrected result, in a real browser."""

import shutil

import mne
import numpy as np
import pytest
from PIL import Image

from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.layout import ExamFolder, exam_folders
from bids_normmap.derivatives.records import Record
from bids_normmap.report import pages, subject
from bids_normmap.report.evidence import scan_pictures
from bids_normmap.terms.wording import readable
from tests.builders import (
    BANDS,
    NAMES,
    PLACES,
    app,
    brain_noise,
    contacts,
    read_tsv,
    result,
    tool,
    write_signal,
)

BOTH_LEVELS = ("participant", "group")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    signal = brain_noise(24, 100)
    signal[4] *= 40
    signal[2:4] += 30 * np.sin(2 * np.pi * 6 * np.arange(signal.shape[1]) / 256)
    write_signal(folder / "export.edf", signal, 256, NAMES)
    contacts(resected=np.isin(NAMES, ["A1", "A2"]).astype(int)).to_excel(
        folder / "contacts.xlsx", index=False
    )
    options = ("--subject", "01", "--contacts", folder / "contacts.xlsx", "--space", "MNI152")
    options += ("--line-frequency", 50, "--key", folder / "key")
    assert tool("import", folder / "bids", folder / "export.edf", *options) == 0
    for level in BOTH_LEVELS:
        assert app(folder / "bids", folder / "out", level, reports=level == "group") == 0
    return folder


def opened(page, folder):
    page.goto((folder / "out/sub-01.html").as_uri())
    page.wait_for_selector(".inspection[data-ready]")
    return page


def drawn(page, name):
    """The heights of a channel's trace, with up as positive."""
    row = page.locator(".row", has=page.get_by_label(f"Use {name}", exact=True))
    points = row.locator("polyline").get_attribute("points").split()
    return np.array([-float(point.split(",")[1]) for point in points])


def test_decisions_are_clicked_downloaded_and_applied(study, page, tmp_path):
    folder = shutil.copytree(study, tmp_path / "study")
    onset = result(folder / "out", "segments")["onset"][0]
    assert result(folder / "out", "desc-dropped_channeltable")["name"].unique().tolist() == ["C1"]
    opened(page, folder)
    page.get_by_label("Use A2", exact=True).uncheck()
    page.get_by_label("Use C1", exact=True).check()
    page.get_by_label("B1: resected", exact=True).check()
    page.get_by_label("B2: lesion", exact=True).check()
    page.get_by_label("Undo: B2: lesion").click()
    trace = page.locator(".trace").nth(3)
    width = trace.bounding_box()["width"]
    ends = [{"x": share * width, "y": 18} for share in (0.2, 0.5)]
    trace.drag_to(trace, source_position=ends[0], target_position=ends[1])
    page.click("text=Leave out this time")
    with page.expect_download() as download:
        page.click("text=Download the decisions")
    download.value.save_as(review := folder / download.value.suggested_filename)
    assert len(read_tsv(review)) == 4

    for level in BOTH_LEVELS:
        options = (level, "--review", review)
        assert app(folder / "bids", folder / "out", *options, reports=level == "group") == 0
    scores = result(folder / "out", "desc-channels_abnormality").set_index("name")
    assert set(NAMES) - set(scores.index) == {"A2"}
    assert list(scores.index[scores["resected"] == 1]) == ["A1", "B1"]
    [left_out] = result(folder / "out", "review").dropna(subset="source").to_dict("records")
    assert (left_out["onset"], left_out["duration"]) == (onset + 2, 3)
    assert result(folder / "out", "segments")["onset"][0] >= onset + 5

    opened(page, folder)
    text = page.inner_text(".review")
    assert "A2: status bad (input: good)" in text and text.count("(applied)") == 4
    assert not page.get_by_label("Use A2", exact=True).is_checked()


def test_by_keyboard_a_region_is_shown_in_the_slices_the_charts_and_the_traces(study, page):
    region = "Right-Hippocampus"
    opened(page, study).locator(f"[data-region={region}]").first.press("Enter")
    page.wait_for_selector(".viewer[data-ready]", timeout=120_000)
    page.wait_for_selector(f"[name=place]:has-text('{readable(region)}')")
    place = page.inner_text("[name=place]").partition(" mm")[0].split(",")
    assert np.abs(np.array(place, float) - PLACES[region]).max() <= 1
    scores = result(study / "out", "desc-median_abnormality").set_index("region").loc[region]
    said = page.get_attribute(".bands svg", "aria-label")
    assert all(f"{band} {scores[f'z_{band}']:.1f}" in said for band in BANDS)
    assert page.locator(".spectrum .own").count() == 2
    assert page.locator(".row > label").all_inner_texts() == [" B1", " B2"]

    assert page.inner_text(".edges").split("\n") == ["← Back", "Right hemisphere", "Front →"]
    before = page.locator(".brain").screenshot()
    page.locator(".brain").press("ArrowLeft")
    assert page.locator(".brain").screenshot() != before


def test_the_traces_are_the_measured_signal_page_by_page(study, page):
    raw = mne.io.read_raw_fif(
        study / "out/sub-01/ieeg/sub-01_seg-1_desc-all_ieeg.fif", verbose="error"
    )
    opened(page, study)
    microvolts = float(page.inner_text("[name=page]").split()[-3]) / 36
    for start in (0, 10, 20):
        truth = raw.get_data("D2", tmin=start, tmax=start + 10, units="uV")[0]
        shown = drawn(page, "D2")[: len(truth)] * microvolts
        assert np.abs(shown - truth).max() < 0.05 * truth.std() + 0.05 * microvolts
        page.locator(".rows").press("ArrowRight")
    assert "times smaller" in page.inner_text(".row.out")


def test_paper_has_the_pictures_and_no_controls(study, page):
    opened(page, study).emulate_media(media="print")
    assert page.locator("img:visible").count() == page.locator("img").count() > 5
    assert page.locator("canvas:visible, select:visible, [name=download]:visible").count() == 0


def test_a_report_keeps_to_its_size_and_says_what_it_left_out(study, tmp_path, monkeypatch):
    whole = (study / "out/sub-01.html").stat().st_size
    assert whole < pages.LARGEST == 5_000_000
    shutil.copytree(study / "out/sub-01", tmp_path / "sub-01")
    [folder] = exam_folders(tmp_path, "ieeg")
    monkeypatch.setattr(subject, "LARGEST", whole - 200_000)
    subject.write_subject_report(path := tmp_path / "sub-01.html", [(folder, folder)])
    assert path.stat().st_size <= whole - 200_000
    assert "This file has only the first" in path.read_text(encoding="utf-8")


@pytest.mark.parametrize(("version", "is_shown"), [("0.1.0", False), ("0.2.0", True)])
def test_pictures_of_scans_that_may_show_a_face_stay_out(tmp_path, version, is_shown):
    folder = ExamFolder.of(tmp_path, ExamId("01"), "ieeg")
    folder.path.mkdir(parents=True)
    Image.new("RGB", (9, 9)).save(folder.path / "sub-01_desc-atlas_figure.png")
    assert bool(scan_pictures(folder, Record("ok", version=version))) == is_shown
