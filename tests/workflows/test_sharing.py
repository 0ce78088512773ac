"""Maps that travel: merged, adapted and frozen, on hospitals drawn from the bundled map."""

import shutil

import numpy as np
import pandas as pd
import pytest

import bids_normmap as nm
from bids_normmap import notes
from bids_normmap.derivatives.files import read_json
from bids_normmap.norms.frozen import export_fit
from bids_normmap.norms.map import fit_map
from bids_normmap.workflows.scoring import score_regions
from tests.answers import printed_by
from tests.builders import BANDS, add_run, app, read_tsv, result, tool, write_tsv

EVERY_SAMPLE = nm.Settings(outlier_threshold=1000)
Z = [f"z_{band}" for band in BANDS]


def hospital(name, subjects, offset=0.0, seed=0):
    """Eight regions of each subject, with delta raised and gamma lowered by ``offset``."""
    rng, means = np.random.default_rng([seed, *name.encode()]), nm.read_map().means()[:8]
    values = np.tile(means, (subjects, 1)) + rng.normal(0, 0.015, (8 * subjects, 5))
    values += [offset, 0, 0, 0, -offset]
    return pd.DataFrame(values / values.sum(axis=1, keepdims=True), columns=BANDS).assign(
        participant_id=np.repeat([f"{name}{k}" for k in range(subjects)], 8),
        region=np.tile(means.index, subjects),
        site=name,
    )


@pytest.mark.parametrize("seed", range(3))
def test_merging_in_any_order_equals_pooling_the_rows(seed):
    tables = {
        n: hospital(n, size, 0.02 * k, seed)
        for k, (n, size) in enumerate(zip("abc", (4, 9, 20), strict=True))
    }
    maps = {name: nm.fit_map(table, EVERY_SAMPLE) for name, table in tables.items()}
    rows = pd.concat(tables.values())
    expected = rows.melt("region", BANDS, "band").groupby(["region", "band"])["value"]
    in_steps = nm.merge_maps({"c": maps["c"], "ab": nm.merge_maps({k: maps[k] for k in "ba"})})
    for merged in (nm.merge_maps(maps), in_steps):
        table = merged.table.set_index(["region", "band"]).sort_index()
        np.testing.assert_allclose(
            table[["n", "mean", "sd"]], expected.agg(["size", "mean", "std"])
        )
        assert {one.name: one.subjects for one in merged.contributors} == {"a": 4, "b": 9, "c": 20}
        levels = rows.groupby("site")["delta"].transform("mean")
        assert merged.hospitals.count == 3
        assert merged.hospitals.sd[0] == pytest.approx(levels.std(ddof=0), rel=1e-4)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, offset in (("north", 0), ("south", 0.02)):
        write_tsv(tmp_path / f"{name}_rows.tsv", hospital(name, 12, offset))
        assert tool("fit", f"{name}_rows.tsv", f"{name}.tsv") == 0
    write_tsv(tmp_path / "later.tsv", hospital("later", 1))
    return tmp_path


def test_the_command_and_the_api_merge_and_score_alike(files):
    printed = printed_by(tool, "merge", "all.tsv", "north.tsv", "south.tsv", "bundled")
    assert "526 subjects" in printed and "12 subjects: south" in printed
    assert tool("score", "later.tsv", "out.tsv", "--normative-map", "all.tsv", "--adapt") == 0
    maps = {name: nm.read_map(name) for name in ("north.tsv", "south.tsv", "bundled")}
    scores = nm.score(read_tsv("later.tsv"), nm.merge_maps(maps), nm.Settings(adapt=True))
    columns = [*Z, "centile", "p_corrected"]
    np.testing.assert_allclose(read_tsv("out.tsv")[columns], scores[columns], 1e-6, equal_nan=False)
    assert nm.read_map("all.tsv").hospitals.count == 15
    assert "north0" not in (files / "all.json").read_text()


def test_what_cannot_be_merged_is_named(files, capsys):
    assert tool("merge", "both.tsv", "north.tsv", "south.tsv") == 0
    assert tool("fit", "south_rows.tsv", "asleep.tsv", "--state", "N2") == 0
    write_tsv(
        files / "more_rows.tsv", pd.concat([read_tsv("north_rows.tsv"), read_tsv("later.tsv")])
    )
    assert tool("fit", "more_rows.tsv", "more.tsv") == tool("adapt", "north_rows.tsv", "a.tsv") == 0
    for given, said in [
        (["x.tsv", "north.tsv", "north.tsv"], "north is given twice"),
        (["x.tsv", "both.tsv", "south.tsv"], "both and south both hold the data of south"),
        (["x.tsv", "north.tsv", "more.tsv"], "north and more share 12 subject(s)"),
        (["x.tsv", "north.tsv", "asleep.tsv"], "asleep was made otherwise than north: --state"),
        (["x.tsv", "south.tsv", "a.tsv"], "a is an adaptation"),
        (
            ["north.tsv", "south.tsv", "bundled"],
            "north.tsv holds data that the merged map would not",
        ),
        (["both.tsv", "south.tsv", "bundled"], "both.tsv holds data"),
    ]:
        assert tool("merge", *given) == 64
        assert said in " ".join(capsys.readouterr().err.split())
    assert not (files / "x.tsv").exists()


def test_an_adaptation_is_a_map_that_states_its_reference_and_state(files):
    write_tsv(files / "slow.tsv", rows := hospital("slow", 40, 0.08))
    assert tool("adapt", "slow.tsv", "a.tsv", "--reference", "bipolar", "--state", "N2") == 0
    printed = printed_by(tool, "score", "slow.tsv", "out.tsv", "--normative-map", "a.tsv")
    assert "Taken from the map: --reference bipolar --state N2" in printed
    z = read_tsv("out.tsv")[Z]
    assert z.mean().abs().max() < 0.1 and z.std().between(0.9, 1.1).all()
    np.testing.assert_allclose(nm.score(rows, nm.read_map("a.tsv"))[Z], z, atol=1e-6)
    assert tool("score", "slow.tsv", "out.tsv", "--normative-map", "a.tsv", "--state", "wake") == 64


def test_each_site_is_adapted_by_its_own_subjects():
    rows = pd.concat([hospital("a", 30, 0.03), hospital("b", 30, -0.03)], ignore_index=True)
    theirs = nm.fit_map(hospital("c", 40))
    plain, adapted = (nm.score(rows, theirs, nm.Settings(adapt=asked)) for asked in (False, True))
    assert plain.groupby("site")["z_delta"].mean().abs().min() > 1.5
    assert adapted.groupby("site")["z_delta"].mean().abs().max() < 0.15  # the map keeps a say


def test_bipolar_data_under_the_lifespan_model_borrow_no_calibration():
    settings = nm.Settings(reference="bipolar", model="lifespan")
    said = nm.score(hospital("a", 4), None, settings).attrs["NormativeMap"]["calibration"]
    assert "No calibration was measured" in said and "--adapt" in said and "%" not in said


def test_nor_does_a_mirrored_map_or_one_of_two_hospitals():
    two = nm.merge_maps({name: nm.fit_map(hospital(name, 20)) for name in "ab"})
    for stored in (two, nm.fit_map(hospital("a", 40), nm.Settings(mirror=True))):
        scores = nm.score(hospital("c", 4), stored, nm.Settings(adapt=True))
        assert scores.attrs["NormativeMap"]["calibration"].startswith("No calibration")


def saved(rows, settings):
    fit = fit_map(rows, BANDS, settings)
    return export_fit(score_regions(fit, rows, None, settings).reference, fit, settings)


@pytest.mark.parametrize(
    "options",
    [
        {"reference": "bipolar"},
        {"state": "N3"},
        {"adapt": True},
        {"model": "lifespan"},
        {"model": "lifespan", "adapt": True},
        {"normative_map": "cohort"},
    ],
    ids=str,
)
def test_the_saved_reference_scores_a_later_patient_as_the_run_would(tmp_path, options):
    rows, later = hospital("a", 8, 0.03).assign(age=30), hospital("a", 1, 0.03, seed=1)
    later = later.assign(participant_id="later", age=55)
    nm.write_map(tmp_path / "reference.tsv", saved(rows, settings := nm.Settings(**options)))
    model = nm.Settings(model=settings.model)
    alone = nm.score(later, nm.read_map(tmp_path / "reference.tsv"), model)
    held_out = settings.changed(hold_out=["later"])
    among = nm.score(pd.concat([rows, later], ignore_index=True), None, held_out)[-8:]
    columns = [*Z, "p_corrected"]
    np.testing.assert_allclose(alone[columns], among[columns], 1e-5, equal_nan=False)


@pytest.mark.parametrize("options", [{"reference": "bipolar"}, {"model": "lifespan"}], ids=str)
def test_the_saved_reference_holds_nothing_of_one_or_two_subjects(options):
    first, second = (saved(hospital("a", 2, seed=s), nm.Settings(**options)) for s in (0, 1))
    pd.testing.assert_frame_equal(first.table, second.table)
    assert not first.members


def test_a_saved_reference_knows_who_is_in_it():
    stored = saved(rows := hospital("a", 6), nm.Settings(adapt=True))
    assert stored.n_subjects == 508 and stored.credit.endswith("and 6 of an earlier run")
    assert nm.score(rows[:8], stored).attrs["NormativeMap"]["scored_members"] == ["a0"]


def test_a_region_of_two_subjects_gets_only_the_level_of_all():
    rows, settings = hospital("a", 6, 0.03), nm.Settings(adapt=True)
    rows = rows[(rows["region"] != rows["region"][0]) | rows["participant_id"].isin(["a0", "a1"])]
    shifts = saved(rows, settings).means() - nm.read_map().means()
    unsampled = shifts.drop(rows["region"].unique()).iloc[0]
    np.testing.assert_allclose(shifts.loc[rows["region"][0]], unsampled)
    assert not np.allclose(shifts.loc[rows["region"][1]], unsampled)


def test_the_two_saved_maps_cannot_be_subtracted_to_give_a_subject():
    """The subject with an offset is in the cohort's map, and no peer of the others."""
    rows = pd.concat(
        [hospital("a", 6), hospital("b", 1, 0.17)[:4].assign(site="a")], ignore_index=True
    )
    shifts = saved(rows, nm.Settings(adapt=True)).means() - nm.read_map().means()
    is_level_alone = np.isclose(shifts[:8], shifts.iloc[-1]).all(axis=1)
    assert list(is_level_alone) == [True] * 4 + [False] * 4


def test_a_saved_reference_of_logarithms_is_scored_as_such(tmp_path):
    logs, rows = nm.Settings(score_scale="log"), hospital("a", 8, 0.02)
    nm.write_map(tmp_path / "theirs.tsv", nm.fit_map(hospital("b", 20), logs))
    settings = logs.changed(adapt=True, normative_map=str(tmp_path / "theirs.tsv"))
    nm.write_map(tmp_path / "reference.tsv", saved(rows, settings))
    later, stored = hospital("later", 3, 0.02), nm.read_map(tmp_path / "reference.tsv")
    with pytest.raises(nm.NormmapError, match="Add --score-scale log"):
        nm.score(later, stored)
    scores = nm.score(later, stored, logs)
    assert scores[Z].mean().abs().max() < 1 and set(scores["map_adaptation"]) == {"saved"}


def test_a_saved_reference_scores_the_parts_that_its_cohort_lacked():
    fine = nm.Settings(atlas="lausanne2018-scale2")
    parts = [f"ctx-lh-{name}_{k}" for name in ("precentral", "superiorfrontal") for k in (1, 2)]
    rows = hospital("a", 6).groupby("participant_id").head(2).assign(region=parts[:2] * 6)
    later = hospital("later", 1)[:4].assign(region=parts)
    scores = nm.score(later, saved(rows, fine.changed(adapt=True)), fine)
    assert scores["p_corrected"].notna().all()
    assert list(scores["map_region"]) == [*parts[:2], *["ctx-lh-superiorfrontal"] * 2]


def test_whoever_has_nobody_to_learn_from_is_named_and_labelled():
    rows = pd.concat([hospital("a", 5), hospital("b", 1).assign(site=None)], ignore_index=True)
    with notes.collecting() as noted:
        scores = nm.score(rows, nm.fit_map(hospital("c", 20)), nm.Settings(adapt=True))
    assert "No site is given for b0" in str(noted)
    assert list(scores["map_adaptation"]) == ["cohort"] * 40 + ["widened"] * 8


def test_a_later_sleeper_needs_only_the_reference(real_data, tmp_path):
    root, ours, theirs = real_data("ieeg-sleep"), tmp_path / "ours", tmp_path / "theirs"
    last, *earlier = sorted(path.name for path in root.glob("sub-*"))[:7]
    assert app(root, ours, "participant", "--state", "N3", "--participant-label", *earlier) == 0
    assert app(root, ours, "group", "--skip-images", "--participant-label", *earlier) == 0
    for name in ("reference.tsv", "reference.json"):
        shutil.copy(ours / "group/ieeg" / name, tmp_path)
    options = "--participant-label", last, "--normative-map", tmp_path / "reference.tsv"
    assert app(root, theirs, "participant", *options) == app(root, theirs, "group", *options) == 0
    assert result(theirs, "desc-median_abnormality", last[4:])["p_corrected"].notna().all()
    assert read_json(theirs / "group/ieeg/reference.json")["Settings"]["state"] == "N3"
    assert nm.read_map(tmp_path / "reference.tsv").means().notna().all(axis=1).sum() >= 76


@pytest.mark.parametrize(("preset", "is_warned"), [("taylor2022", True), ("woodhouse2025", False)])
def test_a_preset_that_cannot_score_one_patient_is_told_before_the_work(
    tmp_path, preset, is_warned
):
    add_run(tmp_path / "in")
    folders = tmp_path / "in", tmp_path / "out"
    with notes.collecting() as noted:
        nm.run(*folders, "participant", nm.Settings(preset=preset, dry_run=True))
    assert (f"Leave out --preset {preset}" in str(noted)) == is_warned
    printed = printed_by(app, *folders, "participant", "--preset", preset)
    assert ("will score nobody" in printed) == is_warned == (app(*folders, "group") != 0)
