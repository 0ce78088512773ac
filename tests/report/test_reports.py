"""Both reports, driven in a real browser."""

import json
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import bids_normmap as nm
from bids_normmap.report.methods import methods
from bids_normmap.report.views import VIEW, hemisphere_view
from tests.builders import NAMES, add_run, app, brain_noise, contacts, result, write_tsv

MARKUP = "<img src=x id=pwn>$\\a$"
CHANNELS = ["<b id=pwn>$_$", *NAMES[1:]]


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    root, out = tmp_path_factory.mktemp("a dataset é"), tmp_path_factory.mktemp("results é")
    subjects = [f"{number:02}" for number in range(1, 11)]
    for number, subject in enumerate(subjects):
        signal = brain_noise(24, 62, seed=number)
        signal[0] *= number > 0
        marks = {"resected": np.arange(24) // 6 == number % 4}
        events = [(61.5, 0, f"seizure {MARKUP}")]
        add_run(
            root,
            subject,
            names=CHANNELS,
            signal=signal,
            channels=marks,
            events=events,
            electrodes=contacts(CHANNELS),
        )
    add_run(root, "11", electrodes=False)
    people = {
        "participant_id": subjects,
        "age": range(20, 30),
        "site": [MARKUP, "B"] * 5,
        "ilae": [1, 1, 4, 4, 1] * 2,
    }
    write_tsv(root / "participants.tsv", people | {"date_of_birth": "1987-06-05"})
    options = "--seizure-gap", 0, "--continuous"
    assert app(root, out, "participant", *options) == 0
    assert app(root, out, "participant", *options, "--participant-label", "01", reports=True) == 0
    shutil.copy(out / "sub-01.html", out / "early.html")
    assert app(root, out, "group", "--nprocs", 2, reports=True) == 0
    return out


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """Fails the test on any console error, or any request for more than the file itself."""
    page, problems = browser.new_page(offline=True), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on(
        "request",
        lambda r: r.is_navigation_request() or r.url.startswith("data:") or problems.append(r.url),
    )
    yield page
    page.close()
    assert not problems


@pytest.mark.parametrize("name", ["group", "sub-01", "sub-11", "early"])
@pytest.mark.parametrize("width", [1280, 375])
def test_pages_are_whole_and_fit(output, page, name, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto((output / f"{name}.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.evaluate(
        "[...document.images].every((i) => i.naturalWidth > 0 && i.alt.length > 9)"
    )
    assert page.locator("#pwn").count() == 0
    text = page.inner_text("body")
    assert "For research only" in text and "1987" not in text and str(output.parent) not in text
    assert not re.search(r"\b(nan|None|NaN|undefined)\b", text)
    for link in page.locator("a").all():
        target = link.get_attribute("href")
        assert page.locator(target).count() if target[0] == "#" else (output / target).exists()


def test_sections_follow_the_data(output, page):
    def headings(name):
        page.goto((output / f"{name}.html").as_uri())
        return page.locator("h3").all_inner_texts()

    checks = ["Timeline", "Signals", "Choices made", "Methods"]
    assert headings("early") == ["Channels", *checks]
    assert headings("sub-01") == [
        "Regions, and what if",
        "Regions and channels",
        "Over time",
        *checks,
    ]
    assert CHANNELS[0] in page.inner_text("body") and MARKUP in page.inner_text("body")
    assert {"Age, sex and site", "Surgical outcome", "Stability over time"} < set(headings("group"))
    assert MARKUP in page.inner_text("body") and "there is no electrodes.tsv" in page.inner_text(
        "body"
    )
    assert (output / "sub-01/ieeg/figures/abnormality-L.png").exists()


def test_what_if_equals_python(output, page):
    page.goto((output / "sub-02.html").as_uri())
    scores = result(output, "desc-regions_abnormality", "02").dropna(subset="abnormality")
    scores = scores.sort_values("abnormality", ascending=False)
    values, boxes, shown = (
        scores["abnormality"].to_numpy(),
        page.locator("input").all(),
        page.locator("[name=drs]"),
    )
    actual = nm.drs(values, scores["resected"].to_numpy())
    assert float(shown.get_attribute("data-value")) == pytest.approx(actual)
    for marks in np.random.default_rng(0).random((3, len(values))) < 0.4:
        for box, mark in zip(boxes, marks, strict=True):
            box.set_checked(bool(mark))
        assert float(shown.get_attribute("data-value")) == pytest.approx(nm.drs(values, marks))
        assert page.inner_text("[name=highest]").startswith(f"{values[~marks].max():.1f} ")
    page.click("text=Reset")
    page.wait_for_selector(f"[name=drs]:text-is('{actual:.2f}')")


def test_the_table_sorts_and_its_links_open(output, page):
    page.goto((output / "group.html").as_uri())
    table = page.locator("#subjects-ieeg table")
    for descending in (False, True):
        table.get_by_role("button", name="D_RS").click()
        *values, last = table.locator("td:nth-child(5)").all_inner_texts()
        assert last == "n/a" and values == sorted(values, reverse=descending)
    table.get_by_text("sub-03").click()
    assert page.inner_text("h1") == "sub-03"
    page.click("text=Group report")
    assert page.inner_text("h1") == "Group report"


def test_a_run_without_reports_removes_the_outdated_one(tmp_path):
    add_run(tmp_path / "in")
    assert app(tmp_path / "in", tmp_path / "out", "participant", reports=True) == 0
    assert (tmp_path / "out/sub-01.html").exists()
    assert app(tmp_path / "in", tmp_path / "out", "group") == 0
    assert not list((tmp_path / "out").glob("*.html"))


@pytest.mark.parametrize(("side", "name"), [("L", "lh"), ("R", "rh")])
def test_each_view_shows_its_own_hemisphere_the_right_way_round(side, name):
    regions, _, names = hemisphere_view("desikan-killiany", side, True)

    def centre(region, half):
        own = regions[: VIEW[0], half * VIEW[1] : (half + 1) * VIEW[1]] == names.index(
            f"ctx-{name}-{region}"
        )
        return np.argwhere(own).mean(axis=0) if own.sum() > 500 else None

    front, back = centre("rostralmiddlefrontal", 0), centre("lateraloccipital", 0)
    assert (front[1] < back[1]) == (side == "L") and centre("middletemporal", 0)[0] > front[0]
    assert centre("precuneus", 0) is None and centre("precuneus", 1) is not None
    assert (regions == names.index(f"{'Left' if side == 'L' else 'Right'}-Amygdala")).sum() > 300


def test_the_methods_follow_the_settings(output):
    about = json.loads((output / "group/ieeg/subjects.json").read_text())
    text, cited = methods(
        about["Settings"] | {"reference": "bipolar", "window": 4}, about["NormativeMap"], False
    )
    assert "a bipolar montage" in text and "4 s Hamming" in text and "at least 0 h" in text
    assert "502 subjects" in text and len(cited) == 3 and "Wang" not in text
