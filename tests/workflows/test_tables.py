import json
import re

import pytest

from bids_normmap import notes
from bids_normmap.derivatives.files import read_json, read_table
from bids_normmap.derivatives.maps import bundled_map, named_map, read_map
from bids_normmap.derivatives.shifts import read_shift
from bids_normmap.errors import BadInput, NoUsableInput, UsageError
from bids_normmap.norms.choice import Bundled, choose_reference
from bids_normmap.norms.map import fit_map
from bids_normmap.norms.provenance import provenance
from bids_normmap.settings import Settings
from bids_normmap.workflows.table import fit_table, score_table
from tests.builders import tool
from tests.norms.cohorts import BANDS, Z, cohort


def saved(table, path, **made):
    table.to_csv(path, sep="\t", index=False)
    if made:
        path.with_suffix(".json").write_text(json.dumps({"Settings": made}))
    return path


def scored(path, **settings):
    with notes.collecting() as heard:
        score_table(path, path.with_name("out.tsv"), Settings(**settings))
    return read_table(path.with_name("out.tsv")), "\n".join(note.text for note in heard)


@pytest.mark.parametrize(
    ("subjects", "options", "kind"),
    [
        (29, {}, "bundled"),
        (30, {}, "bundled"),
        (6, {"reference": "bipolar"}, "bundled"),
        (6, {"metric": "relative"}, "cohort"),
        (6, {"normative_map": "cohort"}, "cohort"),
        (30, {"normative_map": "bundled"}, "bundled"),
    ],
)
def test_the_choice_of_map(subjects, options, kind):
    settings = Settings(**options)
    fit = fit_map(cohort(subjects), BANDS, settings)
    bundled, named = Bundled(bundled_map(), read_shift()), named_map(settings.normative_map)
    chosen = choose_reference(fit, fit.table, settings, bundled, named)
    assert provenance(chosen, bundled.map).kind == kind


def test_a_map_made_otherwise_is_refused_with_each_difference(tmp_path):
    path = saved(cohort(2), tmp_path / "t.tsv", state="any", reference="bipolar")
    with pytest.raises(UsageError, match=r"any against wake.*bipolar against average"):
        scored(path, normative_map="bundled")
    with pytest.raises(UsageError, match=r"differ from t\.json.*N3 against any"):
        scored(path, state="N3")


@pytest.mark.parametrize("hold_out", [(), ("001",)])
def test_subjects_are_left_out_of_a_saved_map_of_their_own(tmp_path, hold_out):
    path = saved(cohort(8), tmp_path / "t.tsv")
    fit_table(path, tmp_path / "map.tsv", Settings(mirror=True))
    scores, said = scored(path, normative_map=str(tmp_path / "map.tsv"), hold_out=hold_out)
    assert "these very data" in said
    assert (scores["map_n"] == 7).all()
    assert scores[Z].equals(scored(path, normative_map="cohort", mirror=True)[0][Z])


def test_the_users_columns_stay_and_drs_is_told(tmp_path, capsys):
    table = cohort(8).assign(resected=0, Note="01").rename(columns={"participant_id": "Pat_ID"})
    table.loc[0, ["delta", "resected"]] = 0.35, 1
    scores, said = scored(saved(table, tmp_path / "t.tsv"), normative_map="cohort")
    assert list(scores) == [
        *table,
        *Z,
        "abnormality",
        "peak_band",
        "centile",
        "map_n",
        "p_corrected",
        "map_kind",
        "map_adaptation",
    ]
    assert "\t01\t" in (tmp_path / "out.tsv").read_text()
    assert tool("score", tmp_path / "t.tsv", tmp_path / "v.tsv", "--normative-map", "cohort") == 0
    printed = capsys.readouterr().err
    assert re.search(
        r"sub-000 +whole recording +0.00\nsub-001 +\w+ hippocampus .rank only", printed
    )
    assert "and 4 more: no region has more than --resected-share" in printed
    assert "assuming the given settings" in said
    assert read_json(tmp_path / "out.json")["NormativeMap"]["kind"] == "cohort"
    again = scored((tmp_path / "out.tsv").rename(tmp_path / "u.tsv"), normative_map="cohort")[0]
    assert again.equals(scores)


def test_another_metric_is_refused_or_shows_as_an_offset(tmp_path):
    table = cohort(1).drop(columns="participant_id")
    with pytest.raises(UsageError, match="sums to 1"):
        scored(saved(table.assign(delta=3.0), tmp_path / "sub-a.tsv"))
    relative = table.assign(delta=0.7, theta=0.15, alpha=0.1, beta=0.04, gamma=0.01)
    said = scored(saved(relative, tmp_path / "sub-a.tsv"))[1]
    assert "sub-a: the whole recording is offset" in said


def test_a_sidecar_gives_the_map_its_recipe(tmp_path):
    made = {"bands": {"delta": [[1, 4]], "beta": [[13, 30]]}, "metric": "absolute"}
    fit_table(saved(cohort(6), tmp_path / "t.tsv", **made), tmp_path / "m.tsv", Settings(), "Us")
    made = read_map(tmp_path / "m.tsv")
    assert (made.features, made.recipe["metric"]) == (["delta", "beta"], "absolute")
    assert made.command == "normmap fit t.tsv m.tsv --credit Us"


@pytest.mark.parametrize("run", [fit_table, score_table])
@pytest.mark.parametrize("names", [("t.tsv", "t.tsv"), ("t.csv", "t.tsv"), ("t.tsv", "t.json")])
def test_the_input_is_never_replaced(tmp_path, run, names):
    with pytest.raises(UsageError):
        run(saved(cohort(6), tmp_path / names[0]), tmp_path / names[1], Settings())
    assert [path.name for path in tmp_path.iterdir()] == [names[0]]


def test_dead_ends_say_why(tmp_path):
    path = saved(cohort(2), tmp_path / "t.tsv")
    with pytest.raises(NoUsableInput, match="no region with 3"):
        fit_table(path, tmp_path / "map.tsv", Settings())
    with pytest.raises(NoUsableInput, match="5 other subjects"):
        scored(path, normative_map="cohort")
    with pytest.raises(UsageError, match="names nobody"):
        scored(path, hold_out=["x"])
    with pytest.raises(BadInput, match="no column region"):
        scored(saved(cohort(2).drop(columns="region"), path))


@pytest.mark.parametrize(
    ("name", "mapping"), [("resection", {}), ("cut", {"columns": {"resected": "cut"}})]
)
def test_marks_under_other_names_keep_rows_out_of_the_map(tmp_path, name, mapping):
    table = cohort(8)
    table[name] = (table["participant_id"] == table["participant_id"][0]).astype(int)
    fit_table(saved(table, tmp_path / "t.tsv"), tmp_path / "map.tsv", Settings(mapping=mapping))
    assert read_map(tmp_path / "map.tsv").n_subjects == 7


def test_a_further_band_is_not_dropped_without_a_word(tmp_path):
    path = saved(cohort(8).assign(ripple=0.1), tmp_path / "t.tsv")
    assert "Not used: ripple." in scored(path, normative_map="cohort")[1]
