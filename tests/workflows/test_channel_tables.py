"""Tables of channels, through the commands and the API."""

import json

import numpy as np
import pandas as pd
import pytest

import bids_normmap as nm
from bids_normmap import notes
from bids_normmap.anatomy.spaces import TO_MNI152
from bids_normmap.cli.tools import main
from bids_normmap.derivatives.files import read_json, read_table
from bids_normmap.derivatives.shifts import BIPOLAR, read_shift
from tests.builders import contacts
from tests.norms.cohorts import BANDS, Z

POWER = [f"power_{band}" for band in BANDS]
PLACE = ["participant_id", "region"]
REGIONS = ["Left-Hippocampus", "Right-Hippocampus", "ctx-lh-insula"]
COHORT = nm.Settings(normative_map="cohort", outlier_threshold=1000)


def channels(subjects=8):
    """Four contacts in each of three regions; two of the first region and one of the next go."""
    index = pd.MultiIndex.from_product(
        [[f"sub-{i}" for i in range(subjects)], REGIONS, range(4)], names=[*PLACE, "number"]
    )
    power = np.random.default_rng(0).lognormal([6, 5, 5, 4, 3], 0.4, (len(index), 5))
    table = pd.DataFrame(power, index, POWER).reset_index().drop(columns="number")
    number = table.index % 12
    return table.assign(
        name=[f"A{one + 1}" for one in number],
        resected=number.isin([0, 1, 4]).astype(int),
        age=20 + table.index // 12,
        engel=np.where(table.index // 12 % 2, "1A", "3A"),
    )


def as_pairs(table):
    return table.assign(name=table["name"] + "-B" + table["name"].str[1:])


def normmap(*arguments):
    return main([str(one) for one in arguments])


def saved(table, path):
    table.to_csv(path, sep="\t", index=False)
    return path


def test_unmarked_channels_make_the_map_and_all_are_scored():
    table = channels().assign(soz=0, lesion=0, status="good", spike_rate=0.5, session=None)
    table.loc[[8, 21, 34, 47], ["soz", "lesion", "status", "spike_rate"]] = [
        [1, 0, "good", 0.5],
        [0, 1, "good", 0.5],
        [0, 0, "bad", 0.5],
        [0, 0, "good", 3.0],
    ]
    logs = np.log10(1 + table[POWER].set_axis(BANDS, axis=1))
    shares = logs.div(logs.sum(axis=1), axis=0).join(table[PLACE])
    normal = shares[table["resected"] == 0].drop([8, 21, 34, 47]).groupby(PLACE).mean()
    scores = nm.score(table, settings=COHORT).set_index(PLACE)
    for (subject, region), values in shares.drop(34).groupby(PLACE).mean().iterrows():
        others = normal.xs(region, level="region").drop(subject)
        z = (values - others.mean()) / others.std()
        np.testing.assert_allclose(scores.loc[(subject, region), Z].astype(float), z)
    assert scores["resected"].tolist() == [True, False, False] * 8
    insula = scores.xs("ctx-lh-insula", level="region")[:4]
    assert insula["n_channels"].tolist() == [4, 4, 3, 4]
    assert insula["soz"].tolist() == [True, False, False, False]
    assert insula["spiking"].tolist() == [False, False, False, True]
    assert insula["spike_rate"].tolist() == [0.5, 0.5, 0.5, 1.125]
    assert insula["age"].tolist() == [20, 21, 22, 23]
    means = nm.fit_map(table, COHORT).means()
    np.testing.assert_allclose(means, normal.groupby("region").mean())
    shuffled = nm.score(table.sample(frac=1, random_state=0), settings=COHORT).set_index(PLACE)
    np.testing.assert_allclose(shuffled.loc[scores.index, Z], scores[Z])


def test_scores_reach_outcome_with_their_chance_p_and_reason(tmp_path):
    table = as_pairs(channels()).assign(status="good")
    table.loc[12:23, "resected"], table.loc[2, "status"] = 0, "bad"
    path, out = saved(table, tmp_path / "t.tsv"), tmp_path / "scores.tsv"
    assert normmap("score", path, out, "--normative-map", "cohort", "--resected-share", 0.2) == 0
    regions, own = read_table(out), read_table(tmp_path / "scores_channels.tsv")
    assert regions["resected"][:3].tolist() == [1, 1, 0]
    assert read_json(tmp_path / "scores.json")["Settings"]["reference"] == "bipolar"
    assert own["name"].equals(table["name"]) and own.index[own["z_beta"].isna()].tolist() == [2]

    assert normmap("outcome", out, tmp_path / "a") == 0
    assert normmap("outcome", tmp_path / "a" / "subjects.tsv", tmp_path / "b") == 0
    expected = regions.groupby("participant_id")[["drs_chance", "p_corrected"]].min()
    assert expected["drs_chance"].count() == 7
    for folder in "ab":
        subjects = read_table(tmp_path / folder / "subjects.tsv")
        np.testing.assert_allclose(subjects[list(expected)], expected)
        assert subjects["drs_reason"].dropna().index.tolist() == [1]
        assert "--resected-share" in subjects["drs_reason"][1]
    bare = saved(subjects[["participant_id", "drs", "engel"]], tmp_path / "d.tsv")
    assert normmap("outcome", bare, tmp_path / "c") == 0
    assert read_table(tmp_path / "c" / "subjects.tsv")["drs_reason"][1] == "d.tsv gives none"
    assert normmap("outcome", tmp_path / "scores_channels.tsv", tmp_path / "d") != 0
    assert normmap("score", saved(table, tmp_path / "u_channels.tsv"), tmp_path / "u.tsv") != 0


def test_positions_are_localised_in_their_space():
    table = contacts()[["name", "x", "y", "z"]].assign(participant_id="a")
    table[BANDS] = 0.2
    expected = nm.localise(table)["region"].value_counts().to_dict()
    back = np.linalg.inv(TO_MNI152["Talairach"])
    table[["x", "y", "z"]] = table[["x", "y", "z"]].to_numpy() @ back[:3, :3].T + back[:3, 3]
    scores = nm.score(table, settings=nm.Settings(space="Talairach"))
    assert scores.set_index("region")["n_channels"].to_dict() == expected
    table[["x", "y", "z"]] /= 1000
    with pytest.raises(nm.NormmapError, match=r"a: .*metres"):
        nm.score(table)


def test_pairs_never_meet_an_average_reference_map_unadapted(tmp_path):
    single, pairs = channels(1), as_pairs(channels(1))
    assert set(nm.score(single)["map_adaptation"]) == {"none"}
    assert set(nm.score(pairs)["map_adaptation"]) == {"bipolar"}
    assert set(nm.score(pairs[::4])["map_adaptation"]) == {"bipolar"}  # a channel per region
    with pytest.raises(nm.NormmapError, match="bipolar against average"):
        nm.score(pairs, nm.read_map("bundled"))
    with pytest.raises(nm.NormmapError, match="named as bipolar pairs, but"):
        nm.score(pairs, settings=nm.Settings(reference="average"))
    with pytest.raises(nm.NormmapError, match="its own table"):
        nm.score(pd.concat([pairs, channels(3)[12:]]))
    with notes.collecting() as heard:
        nm.score(single, settings=nm.Settings(reference="bipolar"))
    assert any(note.kind == "warning" and "taken as bipolar" in note.text for note in heard)
    (tmp_path / "t.json").write_text(json.dumps({"Settings": {"reference": "average"}}))
    assert normmap("score", saved(pairs, tmp_path / "t.tsv"), tmp_path / "out.tsv") != 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(**t[POWER] * 1e-12), "not in µV²"),
        (lambda t: t.assign(**dict.fromkeys(POWER, 0.21)), "not in µV²"),
        (lambda t: t.assign(power_beta=-1), "negative"),
        (lambda t: t.drop(columns="power_beta"), "lacks power_beta"),
        (lambda t: t.assign(name="A1"), "more than one row for sub-0 A1"),
        (lambda t: t.drop(columns="name"), "Average each region's channels"),
        (lambda t: t.assign(engel=t.index), "sub-0 disagree in engel"),
        (lambda t: t.assign(status="bad"), "No channel is good"),
        (lambda t: t.drop(columns="region").assign(x=300, y=0, z=0), "No channel lies within"),
    ],
)
def test_bad_tables_are_named(change, message):
    with pytest.raises(nm.NormmapError, match=message):
        nm.score(change(channels(1)))


def test_the_bundled_bipolar_adaptation_is_current(real_data, tmp_path):
    table, path = real_data("hup") / "channels.tsv", tmp_path / BIPOLAR.name
    assert normmap("adapt", table, path, "--credit", read_shift().credit) == 0
    pd.testing.assert_frame_equal(read_table(path), read_table(BIPOLAR), atol=2e-6)
    made, bundled = (read_json(one.with_suffix(".json")) for one in (path, BIPOLAR))
    assert made | {"GeneratedBy": None} == bundled | {"GeneratedBy": None}


def hup_outcome(table, folder, *options):
    assert normmap("score", table, folder / "s.tsv", "--normative-map", "cohort", *options) == 0
    assert normmap("outcome", folder / "s.tsv", folder) == 0
    found = read_json(folder / "outcome.json")
    chance = read_table(folder / "subjects.tsv")["drs_chance"].mean()
    return found["auc"], found["auc_interval"], chance


def test_the_hup_patients(real_data, tmp_path):
    auc, interval, chance = hup_outcome(real_data("hup") / "channels.tsv", tmp_path)
    assert [auc, chance] == pytest.approx([0.49, 0.55], abs=0.006)  # as the manual has them
    assert interval[0] < 0.5 < interval[1]

    # The AUC was measured independently, with a map of regions without resected or onset channels.
    table = read_table(tmp_path / "s_channels.tsv").loc[:, :"region"]
    marks = table["resected"] | table["soz"]
    table["normative"] = 1 - marks.groupby([table[key] for key in PLACE]).transform("max")
    table = saved(table.dropna(subset="region"), tmp_path / "whole_regions.tsv")
    auc, interval, _ = hup_outcome(table, tmp_path, "--skip-spike-detection")
    assert [auc, *interval] == pytest.approx([0.33, 0.20, 0.51], abs=0.005)
