"""A table gets the group level's study."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu

import bids_normmap as nm
from tests.builders import PLACES, read_tsv, tool, write_tsv

REGIONS = list(PLACES)[:6]
QUIET = nm.Settings(skip_reports=True)


def auc(higher, lower):
    return mannwhitneyu(higher, lower).statistic / (len(higher) * len(lower))


@pytest.fixture(scope="module")
def windows():
    """A row per window and region, and the same with a row per window."""
    index = pd.MultiIndex.from_product(
        [[f"P{n}" for n in range(8)], range(0, 300, 30), REGIONS],
        names=["participant_id", "elapsed", "region"],
    )
    long = index.to_frame(index=False)
    long["abnormality"] = np.random.default_rng(0).gamma(2, size=len(long))
    long["resected"] = long["region"].isin(REGIONS[:2]).astype(int)
    long["ilae"] = np.where(long["participant_id"] < "P4", 1, 5)
    by_window = long.groupby(["participant_id", "elapsed", "ilae"])["abnormality"]
    return long, by_window.agg(lambda z: auc(z.iloc[2:], z.iloc[:2])).reset_index(name="drs")


@pytest.mark.parametrize("layout", ["long", "wide", "drs"])
def test_windows_give_time_courses_and_their_median(windows, layout, tmp_path):
    long, truth = windows
    wide = long.pivot_table("abnormality", ["participant_id", "elapsed", "ilae"], "region")
    wide = wide.reset_index().assign(resected=", ".join(REGIONS[:2]))
    study = nm.run_table({"long": long, "wide": wide, "drs": truth}[layout], tmp_path, QUIET)
    medians = truth.groupby("participant_id")["drs"].median().to_numpy()
    np.testing.assert_allclose(study.subjects["median_drs"], medians, atol=1e-5)
    np.testing.assert_allclose(study.timecourse("P0")["drs"], truth["drs"][:10], atol=1e-5)
    assert study.outcome["leading"]["auc"] == pytest.approx(auc(medians[4:], medians[:4]))


def test_figures_have_their_text_and_numbers_and_studies_compare(windows, tmp_path, capsys):
    scores = windows[0].query("elapsed == 0").drop(columns="elapsed")
    write_tsv(
        path := tmp_path / "scores.tsv",
        scores.replace({"ilae": {1: 2}}).assign(
            ilae=lambda table: table["ilae"].mask(table["participant_id"] == "P0", 1)
        ),
    )
    first, second = tmp_path / "a", tmp_path / "b"
    assert tool("outcome", path, first, "--figure-format", "svg") == 0
    assert (
        tool(
            "outcome",
            path,
            second,
            "--good-ilae",
            1,
            "--resected-share",
            0.9,
            "--figure-format",
            "pdf",
        )
        == 0
    )
    assert re.search("<text[^>]*>Surgical outcome", (first / "figures/outcome.svg").read_text())
    assert b"/FontFile2" in (second / "figures/roc.pdf").read_bytes()
    truth = windows[1].query("elapsed == 0")["drs"].to_numpy()
    np.testing.assert_allclose(
        read_tsv(first / "figures/outcome.tsv").iloc[:, -1], truth, atol=1e-5
    )
    roc = read_tsv(first / "figures/roc.tsv")[::-1]
    assert np.trapezoid(roc.iloc[:, -1], roc.iloc[:, -2]) == pytest.approx(
        auc(truth[4:], truth[:4])
    )
    assert "that of the median map" not in (first / "report.html").read_text()

    assert tool("compare", first, second, "--out", tmp_path / "c") == 0
    assert "Picking the best" in "".join(capsys.readouterr())
    assert list(read_tsv(tmp_path / "c/compare_choices.tsv")) == ["run", "good_ilae"]
    assert (tmp_path / "c/compare_runs.png").exists()
    expected = [auc(truth[4:], truth[:4]), auc(truth[1:], truth[:1])]
    np.testing.assert_allclose(nm.compare([first, second])["runs"]["leading_auc"], expected)


def test_the_users_own_files_are_never_lost(windows, tmp_path):
    (own := tmp_path / "figures/mine.png").parent.mkdir()
    for path in (own, report := tmp_path / "report.html"):
        path.write_text("mine")
    with pytest.raises(nm.NormmapError, match=r"holds report\.html"):
        nm.run_table(windows[1], tmp_path, QUIET)
    report.unlink()
    for _ in range(2):
        nm.run_table(windows[1], tmp_path, QUIET)
    assert own.read_text() == "mine"


def test_odd_tables_of_windows_are_understood_or_refused(windows, tmp_path):
    long, truth = windows
    medians, step = truth.groupby("participant_id")["drs"].median(), truth["elapsed"] // 30
    bare = truth.drop(columns="elapsed")
    for times in ({"day": 1, "window": step}, {"day": step // 5, "hour": step % 5}):
        study = nm.run_table(bare.assign(**times), tmp_path, QUIET)
        np.testing.assert_allclose(study.subjects["median_drs"], medians, atol=1e-5)
        assert study.timecourse("P0")["elapsed"].is_unique
    for table, why in ((bare, "several rows"), (truth.assign(drs=100 * truth["drs"]), "0 to 1")):
        with pytest.raises(nm.NormmapError, match=why):
            nm.run_table(table, tmp_path, QUIET)
    with pytest.raises(nm.NormmapError, match="disagree for P0, in ilae"):
        nm.run_table(truth.assign(ilae=truth["ilae"].mask(truth.index == 3, 5)), tmp_path, QUIET)
    study = nm.run_table(
        long.assign(soz=long["resected"], spiking=long["resected"]), tmp_path, QUIET
    )
    assert study.subjects["dice"].eq(1).all() and study.findings["n_spared"].eq(4).all()
    assert "soz" in {*read_tsv(tmp_path / "localisation.tsv")["target"]}


def test_the_published_windows_give_the_papers_auc(real_data, tmp_path):
    folder, parts = real_data("monitoring"), []
    for patient, is_free in read_tsv(folder / "expected.tsv")[
        ["patient", "seizure_free"]
    ].to_numpy():
        saved = np.load(folder / f"patient_{int(patient):02d}.npz")
        scores, resected = saved["abnormality"], saved["resected"]
        is_spared_higher = np.sign(scores[~resected, None] - scores[resected]).mean(axis=(0, 1))
        who = {"participant_id": patient, "ilae": 1 if is_free else 4, "day": saved["day"]}
        parts.append(pd.DataFrame(who | {"drs": (is_spared_higher + 1) / 2}))
    study = nm.run_table(pd.concat(parts, ignore_index=True), tmp_path, QUIET)
    assert round(study.outcome["leading"]["auc"], 2) == 0.69
