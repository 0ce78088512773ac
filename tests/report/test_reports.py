"""Both reports, driven in a real browser."""

import io
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bids_normmap as nm
from bids_normmap.derivatives.layout import exam_folders
from bids_normmap.norms.multiplicity import p_statement
from bids_normmap.report.group import write_group_report
from bids_normmap.report.subject import write_subject_report
from bids_normmap.report.views import VIEW, hemisphere_view
from bids_normmap.terms.wording import region_in_words
from tests import answers
from tests.builders import (
    NAMES,
    add_run,
    app,
    brain_noise,
    contacts,
    read_tsv,
    result,
    tool,
    write_tsv,
)

MARKUP = "<img src=x id=pwn>$\\a$"
CHANNELS = ["<b id=pwn>$_$", *NAMES[1:]]


def spike_train(samples, duration, every):
    since = np.linspace(0, duration, samples, endpoint=False) % every - every / 2
    return np.exp(-0.5 * (since / 0.012) ** 2)


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    root, out = tmp_path_factory.mktemp("a dataset é"), tmp_path_factory.mktemp("results é")
    subjects = [f"{number:02}" for number in range(1, 11)]
    for number, subject in enumerate(subjects):
        signal = brain_noise(24, 62, seed=number)
        signal[0] *= number > 0
        for row, every in {0: 7, 6: 3, 7: 5, 13: 9}.items() if number else ():
            signal[row] -= 12 * signal[row].std() * spike_train(signal.shape[1], 62, every)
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
    add_run(root, "11", names=CHANNELS, signal=signal, channels=marks, electrodes=False)
    add_run(root, "12", signal=brain_noise(24, 5))
    people = {
        "participant_id": subjects,
        "age": range(20, 30),
        "site": [MARKUP, "B"] * 5,
        "ilae": [1, 1, 4, 4, 1] * 2,
    }
    write_tsv(root / "participants.tsv", people | {"date_of_birth": "1987-06-05"})
    options = "--seizure-gap", 0, "--continuous"
    assert app(root, out, "participant", *options) == 0
    assert app(root, out, "participant", *options, "--participant-label", "02", reports=True) == 0
    shutil.copy(out / "sub-02.html", out / "early.html")
    assert app(root, out, "group", "--nprocs", 2, reports=True) == 0
    return out


@pytest.mark.parametrize("name", ["group", "sub-01", "sub-02", "sub-11", "sub-12", "early"])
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
    assert headings("early") == ["Spikes", "Look closer", "Review", "Channels", *checks]
    assert page.locator(".spikes img").count() == 2  # shapes, and the rate over time
    assert headings("sub-01") == [
        "Regions, and what if",
        "Spikes",
        "Look closer",
        "Review",
        "Regions and channels",
        "Over time",
        *checks,
    ]
    for folded in page.locator(".fold > summary").all():
        folded.click()
    assert CHANNELS[0] in page.inner_text("body") and MARKUP in page.inner_text("body")
    assert {"Age, sex and site", "Surgical outcome", "Stability over time"} < set(headings("group"))
    assert page.locator("#localisation img").count() == 1
    assert MARKUP in page.inner_text("body") and "no channel has a region" in page.inner_text(
        "body"
    )
    assert (output / "sub-01/ieeg/figures/abnormality-L.png").exists()


def test_the_median_map_leads_beside_the_spikes(output, page):
    page.goto((output / "sub-02.html").as_uri())
    medians = result(output, "desc-median_abnormality", "02")
    facts = page.locator(".fact").all_inner_texts()
    assert "median over 2 windows (1.0 min)" in page.inner_text("section")
    assert p_statement(medians["p_corrected"].min()) in facts[0]
    assert region_in_words(medians["region"][medians["spike_rate"].idxmax()]) in facts[1]
    assert page.inner_text(".spikes tbody .whole") == CHANNELS[6]
    assert page.locator("section").first.locator("img").count() == 4


def test_without_coordinates_there_are_spikes_and_drs_over_channels(output, page):
    page.goto((output / "sub-11.html").as_uri())
    channels = result(output, "channeltable", "11")
    *frequent, drs, _ = page.locator(".fact strong").all_inner_texts()
    assert frequent == [CHANNELS[row] for row in (6, 7, 0, 13)]
    assert drs == f"{nm.drs(channels['spike_rate'], channels['resected']):.2f}"
    text = page.inner_text("body")
    assert "Band power by channel" in text and "would add" in text and "marked bad" not in text


@pytest.mark.parametrize(("marker", "ending"), [("abnormality", ""), ("spike_rate", "_spikes")])
def test_what_if_equals_python(output, page, marker, ending):
    page.goto((output / "sub-02.html").as_uri())
    scores = result(output, "desc-median_abnormality", "02")
    values, shown = scores[marker].to_numpy(), page.locator(f"[name=drs{ending}]")
    boxes = [page.get_by_label(region_in_words(name), exact=True) for name in scores["region"]]
    actual = nm.drs(values, scores["resected"].to_numpy())
    assert float(shown.get_attribute("data-value")) == pytest.approx(actual)
    for marks in np.random.default_rng(0).random((3, len(values))) < 0.4:
        for box, mark in zip(boxes, marks, strict=True):
            box.set_checked(bool(mark))
        left = values[~marks]
        assert float(shown.get_attribute("data-value")) == pytest.approx(nm.drs(values, marks))
        highest = f"{left.max():.1f} " if left.any() else "none"
        assert page.inner_text(f"[name=highest{ending}]").startswith(highest)
        assert page.inner_text(f"[name=share{ending}]") == f"{left.sum() / values.sum():.0%}"
    page.click("text=Reset")
    page.wait_for_selector(f"[name=drs{ending}]:text-is('{actual:.2f}')")


def test_what_if_rounds_as_python_does(output, page):
    page.goto((output / "sub-02.html").as_uri())
    values = [count / pairs for pairs in (8, 40, 200) for count in range(pairs + 1)]
    for digits, scale in ((2, 1), (1, 10), (0, 100)):
        scaled = [scale * value for value in values]
        shown = page.evaluate(f"(values) => values.map((value) => fixed(value, {digits}))", scaled)
        assert shown == [f"{value:.{digits}f}" for value in scaled]


def test_what_if_keeps_unknown_marks_and_equals_the_manuals_plan(tmp_path, page, capsys):
    signal = brain_noise(24, 130)
    signal[6:8] -= 12 * signal[6].std() * spike_train(signal.shape[1], 130, 4)
    marks = [1, 1, *[0] * 4, None, None, *[0] * 16]  # the spiking region's mark is unknown
    add_run(tmp_path / "in", signal=signal, channels={"resected": pd.array(marks, "Int8")})
    out = tmp_path / "out"
    assert app(tmp_path / "in", out, "participant") == 0
    assert app(tmp_path / "in", out, "group", reports=True) == 0
    page.goto((out / "sub-01.html").as_uri())
    assert page.inner_text("[name=highest_spikes]").endswith("(Right amygdala)")
    assert page.inner_text("[name=drs]") == answers.from_file(out / "group/ieeg")["sub-01"][2]

    page.get_by_label("Left putamen", exact=True).check()
    write_tsv(tmp_path / "plans.tsv", {"name": ["A1", "A2", "E1", "E2"]})
    manual = (Path(__file__).parents[2] / "docs/outcome.md").read_text(encoding="utf-8")
    scores = tmp_path / re.search(r"^normmap plan (\S+)", manual, re.M)[1]
    assert tool("plan", scores, tmp_path / "plans.tsv", "--tsv") == 0
    [plan] = read_tsv(io.StringIO(capsys.readouterr().out)).to_dict("records")
    assert plan["basis"] == "median"
    for name in ("drs", "drs_spikes"):
        assert page.inner_text(f"[name={name}]") == f"{plan[name]:.2f}"
    assert page.inner_text("[name=share]") == f"{plan['share_spared']:.0%}"


def test_scores_of_an_earlier_release_are_not_shown_as_findings(output, tmp_path):
    shutil.copytree(output / "sub-02", tmp_path / "sub-02")
    shutil.copytree(output / "group", tmp_path / "group")
    [folder] = exam_folders(tmp_path, "ieeg")
    folder.file("findings").unlink()
    (tmp_path / "group/ieeg/findings.tsv").unlink()
    write_subject_report(tmp_path / "sub-02.html", [(folder, folder)])
    write_group_report(tmp_path / "group.html", set())
    for name in ("sub-02", "group"):
        text = (tmp_path / f"{name}.html").read_text(encoding="utf-8")
        assert "an earlier release" in text and "Both point to" not in text


def test_the_table_sorts_and_its_links_open(output, page):
    page.goto((output / "group.html").as_uri())
    table = page.locator("#subjects-ieeg table")
    for descending in (False, True):
        table.get_by_role("button", name="D_RS").first.click()
        *values, unplaced, last = table.locator("td:nth-child(5)").all_inner_texts()
        assert unplaced == last == "n/a" and values == sorted(values, reverse=descending)
    table.get_by_text("sub-03").click()
    assert page.inner_text("h1") == "sub-03"
    page.go_back()
    assert table.locator("td:nth-child(5)").all_inner_texts()[:-2] == values
    page.go_forward()
    page.click("text=Group report")
    assert page.inner_text("h1") == "Group report"


def test_the_group_gives_normal_values_and_accounts_for_everyone(output, page):
    page.goto((output / "group.html").as_uri())
    for number, name in enumerate(("reference", "normmap")):
        table = nm.read_map(output / f"group/ieeg/{name}.tsv").table
        row = table.query("region == 'Left-Hippocampus' and band == 'delta'").iloc[0]
        shown = page.locator(".normal").nth(number).locator("tr", has_text="Left hippocampus")
        _, count, delta, *_ = shown.locator("td").all_text_contents()
        assert [int(count), *map(float, delta.split("±"))] == pytest.approx(
            [row["n"], row["mean"], row["sd"]], rel=0.05
        )
    results = nm.read_results(output)
    lead, absent = results.outcome["leading"], page.inner_text(".absent").count("sub-")
    assert lead["n_good"] + lead["n_poor"] + absent == (results.subjects["status"] == "ok").sum()
    page.set_viewport_size({"width": 688, "height": 900})  # A4, less its margins
    page.emulate_media(media="print")
    assert page.locator("#subjects-ieeg table").bounding_box()["width"] <= 688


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


def test_the_group_level_remakes_only_the_reports_whose_inputs_changed(tmp_path):
    def remade(*options):
        paths = [*out.glob("*.html"), *out.rglob("*.png")]
        before = {path: path.stat().st_mtime_ns for path in paths}
        assert app(root, out, "group", "--normative-map", "bundled", *options, reports=True) == 0
        new = (path for path in paths if path.stat().st_mtime_ns != before[path])
        return {path.relative_to(out).parts[0] for path in new}

    root, out = tmp_path / "in", tmp_path / "out"
    for subject in ("01", "02"):
        add_run(root, subject, names=NAMES[:8], seconds=40, seed=int(subject))
    add_run(root, "03", names=NAMES[:8], seconds=5)  # excluded
    assert app(root, out, "participant") == 0
    remade()
    assert remade() == set()
    (out / "sub-02/ieeg/sub-02_desc-median_abnormality.tsv").write_text("other scores")
    assert remade() == {"sub-02", "sub-02.html", "group.html"}
    root = root.rename(tmp_path / "moved")
    remade()
    assert "bids-normmap ../moved . group" in (out / "sub-01.html").read_text()
    assert "sub-01.html" in remade("--min-subjects", 40)


def test_a_report_is_remade_for_what_its_tables_do_not_hold(tmp_path):
    def group(*options):
        assert app(root, out, "group", "--session-label", "a", *options, reports=True) == 0
        return (out / "sub-01.html").read_text()

    root, out = tmp_path / "in", tmp_path / "out"
    add_run(root, session="a", names=NAMES[:8], seconds=40)
    add_run(root, session="withdrawn", names=NAMES[:8], seconds=5)
    assert app(root, out, "participant") == 0
    assert "withdrawn" in group("--figure-format", "svg")
    assert "withdrawn" in group() and list(out.rglob("regions.png"))
    shutil.rmtree(out / "sub-01/ses-withdrawn")
    assert "withdrawn" not in group()
