"""From a hospital's export to a corrected result, in a real browser."""

import io
import shlex
import shutil

import mne
import numpy as np
import pytest
from PIL import Image

import bids_normmap as nm
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.layout import ExamFolder, exam_folders
from bids_normmap.derivatives.records import Record
from bids_normmap.report import pages, subject
from bids_normmap.report.evidence import scan_pictures
from bids_normmap.terms.wording import region_in_words
from tests.builders import (
    BANDS,
    NAMES,
    PLACES,
    add_run,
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
    page.reload()
    page.wait_for_selector("[name=kept]:has-text('not yet in a downloaded file')")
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
    page.wait_for_selector(f"[name=place]:has-text('{region_in_words(region)}')")
    place = page.inner_text("[name=place]").partition(" mm")[0].split(",")
    assert np.abs(np.array(place, float) - PLACES[region]).max() <= 3  # within the region's core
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


def pixels_of(element, colour):
    """Count the pixels that are close to a colour."""
    image = np.array(Image.open(io.BytesIO(element.screenshot())).convert("RGB"), float)
    hue = image / image.max(axis=2, keepdims=True).clip(1) - np.array(colour) / max(colour)
    return int(((np.abs(hue).max(axis=2) < 0.2) & (image.max(axis=2) > 90)).sum())


def test_the_viewer_opens_on_the_finding_and_makes_each_choice_plain(study, page):
    lead = nm.read_results(study / "out").findings.query("leads == 1").iloc[0]
    green, blue = (0, 255, 40), (0, 165, 224)
    opened(page, study)
    assert page.input_value("[name=region]") == lead["highest"] and "Right" in lead["highest"]
    assert "loading" in page.inner_text(".viewer")
    assert page.locator(".answer figcaption").first.inner_text().startswith("Right")
    brain, slices = page.locator(".brain"), page.locator(".slices")
    for region in ("Left-Hippocampus", *(name for name in PLACES if "ctx" in name))[:3]:
        page.select_option("[name=region]", region)
        page.wait_for_selector(
            f"[name=place]:has-text('{region_in_words(region)}')", timeout=120_000
        )
        assert page.is_checked("[name=through]") and not page.is_visible(".loading")
        assert pixels_of(brain, green) > 150 and pixels_of(slices, green) > 150
    page.select_option("[name=region]", "")
    assert pixels_of(slices, green) == pixels_of(brain, green) == 0
    page.select_option("[name=side]", "")
    assert pixels_of(brain, blue) > 50


def test_the_traces_work_as_a_reader_does(study, page):
    opened(page, study)
    onset = result(study / "out", "segments")["onset"][0]
    page.select_option("[name=channels]", label="D2 alone")
    page.select_option("[name=seconds]", "2")
    page.fill("[name=jump]", str(onset + 41))
    page.press("[name=jump]", "Enter")
    assert f"1 of 1; {onset + 41:g} to {onset + 43:g} s" in page.inner_text("[name=page]")
    raw = nm.read_results(study / "out").signal()
    truth = raw.get_data("D2", tmin=41, tmax=43, units="uV")[0]
    bar = page.locator(".calibration i").bounding_box()
    microvolts = float(page.inner_text(".calibration").split()[0]) / bar["height"]
    assert np.abs(drawn(page, "D2")[:400] * microvolts - truth).max() < 0.15 * truth.std()
    assert bar["width"] == pytest.approx(page.locator(".trace").bounding_box()["width"] / 2, abs=1)
    for _ in range(4):
        page.click("[name=larger]")
    assert "cut off" in page.inner_text(".rows")
    page.fill("[name=jump]", "5000")
    page.press("[name=jump]", "Enter")
    assert "the page has only" in page.inner_text("[name=problem]")


def test_a_review_is_checked_as_it_is_made_or_loaded(study, page, tmp_path):
    opened(page, study)
    asked = []
    page.on("dialog", lambda dialog: (asked.append(dialog.message), dialog.dismiss()))
    for stop, refusal in (("500", "runs from 0 to 100 s"), ("90", "")):
        page.fill("[name=from]", "0"), page.fill("[name=to]", stop), page.click("[name=reject]")
        assert refusal in page.inner_text("[name=problem]")
    assert "no result" in asked[0] and page.inner_text("[name=state]") == "No decisions."
    for name, said in (("Z9", "no channel Z9"), ("A2", "Loaded 1")):
        (path := tmp_path / f"{name}.csv").write_text(f"participant_id,name,status\n01,{name},bad")
        page.set_input_files("[name=load]", path)
        page.wait_for_selector(f"[name=loaded]:has-text('{said}')")
    assert not page.get_by_label("Use A2", exact=True).is_checked()
    stretch = "01,sub-01_task-rest_run-01_ieeg"
    for text, said in (
        ("participant_id,name,Status\n01,B1,bad\n01,B1,good", "contradict"),
        (
            f"participant_id,source,onset,duration,status\n{stretch},10,9,bad\n{stretch},5,30,good",
            "Loaded 2",
        ),
    ):
        [source] = result(study / "out", "segments")["source"].unique()
        path.write_text(text.replace(stretch[3:], source))
        page.set_input_files("[name=load]", path)
        page.wait_for_selector(f"[name=loaded]:has-text('{said}')")
    assert "Leave out 10 to 19 s" in page.inner_text(".decisions")


def test_false_spikes_are_seen_and_overruled_by_the_pages_own_command(page, tmp_path, monkeypatch):
    signal, time = brain_noise(24), np.arange(72 * 256) / 256
    planted = np.arange(5, 70, 6)
    for onset in planted:
        signal[4] -= 12 * signal[0].std() * np.exp(-(((time - onset) / 0.012) ** 2))
    add_run(tmp_path / "bids", signal=signal)
    for level in BOTH_LEVELS:
        assert app(tmp_path / "bids", tmp_path / "out", level, reports=level == "group") == 0
    opened(page, tmp_path).locator("[data-examples-of=C1] button").first.click()
    assert np.abs(planted - float(page.inner_text(".example figcaption").split()[2])).min() < 0.02
    assert page.locator(".example polyline").count() == 5
    row = page.locator(".row", has=page.get_by_label("Use C1", exact=True))
    row.scroll_into_view_if_needed()
    own, marker = row.bounding_box(), row.locator(".spike").first.bounding_box()
    assert own["y"] <= marker["y"] and marker["y"] + marker["height"] <= own["y"] + own["height"]

    page.get_by_label("C1: these are spikes").uncheck()
    with page.expect_download() as download:
        page.click("text=Download the decisions")
    download.value.save_as(tmp_path / "out" / download.value.suggested_filename)
    monkeypatch.chdir(tmp_path / "out")
    for command in page.inner_text(".review pre").splitlines():
        assert app(*shlex.split(command)[1:], reports="group" in command) == 0
    results = nm.read_results(".")
    assert not len(results.spikes()) and results.channels().loc["C1", "spike_rate"] == 0
    assert results.findings.query("marker == 'spike_rate'")["regions"].isna().all()
    assert results.channels().loc["C1", "spiking"] != 1

    with page.context.expect_page() as newer:  # while the old page is still open
        page.evaluate("window.open(location.href) && null")
    page.wait_for_selector(".danger:has-text('Reload the page')")
    newer.value.close()
    opened(page, tmp_path)
    assert "C1: the detections are no spikes (applied)" in page.inner_text(".review")
    page.get_by_label("Undo: C1").click()
    assert "taken back, but still in these results" in page.inner_text(".review")
    group = (tmp_path / "out/group.html").read_text(encoding="utf-8")
    assert "AUC" not in group.partition("<main>")[2] and "<tbody></tbody>" not in group


def test_what_if_on_a_phone_and_on_paper(study, page):
    page.set_viewport_size({"width": 390, "height": 700})
    boxes = opened(page, study).locator(".what-if input")
    boxes.last.check()
    reset = page.locator(".live button").bounding_box()
    for box in (one.bounding_box() for one in page.locator(".live span").all()):
        assert box["x"] + box["width"] <= reset["x"]
    page.locator("footer").scroll_into_view_if_needed()
    boxes.nth(3).focus()
    bar = page.locator(".live").bounding_box()
    assert boxes.nth(3).bounding_box()["y"] >= bar["y"] + bar["height"]
    assert page.locator(".contents").bounding_box()["y"] == 0
    assert not page.is_visible(".methods")
    page.emulate_media(media="print")
    assert page.inner_text(".ticked") == "Tried" and page.is_visible(".trial")


def test_paper_has_the_pictures_and_no_controls(study, page):
    opened(page, study).emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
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
