import ast
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import bids_normmap as nm
from bids_normmap.cli.tools import main as normmap
from tests.builders import BANDS, NAMES, REGIONS, add_run, brain_noise, contacts, read_tsv, result


def make_raw(seed=0):
    info = mne.create_info(NAMES, 256, "seeg", verbose="error")
    info["line_freq"] = 50
    return mne.io.RawArray(brain_noise(len(NAMES), seed=seed) * 1e-6, info, verbose="error")


@pytest.fixture(scope="module")
def table():
    parts = [nm.regional(nm.band_power(make_raw(seed)), pd.Series(REGIONS)) for seed in range(7)]
    return pd.concat(part.assign(participant_id=f"P{i}") for i, part in enumerate(parts))


def test_the_api_gives_what_the_app_writes(tmp_path):
    add_run(tmp_path / "in")
    assert nm.run(tmp_path / "in", tmp_path / "out", "participant")["status"].tolist() == ["ok"]
    segment = result(tmp_path / "out", "segments").iloc[0]
    raw = make_raw().crop(segment["onset"], segment["onset"] + 70, include_tmax=False)
    written = result(tmp_path / "out", "desc-channels_bandpower").query("set == 'all'")
    np.testing.assert_allclose(nm.band_power(raw), written[BANDS], atol=1e-4)
    assert nm.localise(contacts())["region"].tolist() == written["region"].tolist()


def test_metres_are_refused():
    with pytest.raises(nm.NormmapError, match="metres"):
        nm.localise(contacts()[["x", "y", "z"]] / 1000)


def test_centimetres_get_a_warning(caplog):
    nm.localise(contacts()[["x", "y", "z"]] / 10)
    assert "If they are in cm" in caplog.text


def test_settings_take_lists_and_paths():
    settings = nm.Settings(hold_out=["sub-01"], review=Path("review.tsv"))
    assert (settings.hold_out, settings.review) == (("01",), "review.tsv")


def test_every_step_refuses_a_table_that_was_made_otherwise(table):
    power = nm.band_power(make_raw(), nm.Settings(bands=["slow=1-8", "fast=8-30"]))
    with pytest.raises(nm.NormmapError, match="made otherwise"):
        nm.regional(power, pd.Series(REGIONS))
    for step in (nm.score, nm.fit_map, nm.lifespan):
        with pytest.raises(nm.NormmapError, match="made otherwise"):
            step(table, settings=nm.Settings(metric="relative"))


def test_fit_and_score_by_api_and_by_command(table, tmp_path):
    others, patient = table.query("participant_id != 'P0'"), table.query("participant_id == 'P0'")
    by_region = others.groupby("region")["alpha"]
    expected = (patient.set_index("region")["alpha"] - by_region.mean()) / by_region.std()
    nm.write_map(tmp_path / "api.tsv", nm.fit_map(others))
    scores = nm.score(patient, nm.read_map(tmp_path / "api.tsv")).set_index("region")
    np.testing.assert_allclose(scores["z_alpha"], expected[scores.index], atol=1e-6)

    others.to_csv(tmp_path / "others.csv", index=False)
    patient.to_csv(tmp_path / "patient.csv", index=False)
    assert normmap(["fit", f"{tmp_path}/others.csv", f"{tmp_path}/map.tsv"]) == 0
    paths = [f"{tmp_path}/{name}" for name in ("patient.csv", "scores.tsv", "map.tsv")]
    assert normmap(["score", *paths[:2], "--normative-map", paths[2]]) == 0
    np.testing.assert_allclose(read_tsv(paths[1])["z_alpha"], scores["z_alpha"], atol=1e-6)


def test_editors_and_type_checkers_see_every_public_name():
    package = Path(nm.__file__).parent
    nodes = ast.walk(ast.parse((package / "__init__.py").read_text(encoding="utf-8")))
    imported = {
        one.name for node in nodes if isinstance(node, ast.ImportFrom) for one in node.names
    }
    assert set(nm.__all__) <= imported & set(dir(nm)) and (package / "py.typed").exists()


def test_drs_refuses_marks_of_another_length():
    with pytest.raises(ValueError, match="3 scores and 1 marks"):
        nm.drs([1.0, 2.0, 3.0], [0])


def test_scores_keep_the_callers_rows_and_columns(table):
    given = table.reset_index(drop=True).sort_values("alpha").assign(removed=True)
    scores = nm.score(given, settings=nm.Settings(normative_map="cohort"))
    pd.testing.assert_frame_equal(scores[["alpha", "removed"]], given[["alpha", "removed"]])


def test_no_setting_is_ignored(tmp_path):
    tenth = make_raw().apply_function(lambda x: x / 10)
    np.testing.assert_allclose(
        nm.band_power(tenth, nm.Settings(scale_factor=10)), nm.band_power(make_raw()), atol=1e-5
    )
    add_run(tmp_path / "in")
    found = nm.run(tmp_path / "in", tmp_path / "out", "participant", nm.Settings(dry_run=True))
    assert found["localised"].tolist() == [24] and not (tmp_path / "out").exists()


def test_what_would_give_a_wrong_number_is_refused():
    bipolar = nm.regional(nm.band_power(make_raw(), already_bipolar=True), pd.Series(REGIONS))
    calls = {
        "units are wrong": lambda: nm.band_power(make_raw().apply_function(lambda x: x * 1e6)),
        "is ecog": lambda: nm.band_power(make_raw(), nm.Settings(electrode_types=["ECOG"])),
        "bipolar against average": lambda: nm.score(bipolar.assign(participant_id="P")),
        "No channel has a region": lambda: nm.regional(nm.band_power(make_raw()), pd.Series()),
        "not '1'": lambda: nm.outcome(pd.Series([0.1, 0.9]), pd.Series([1, "poor"])),
    }
    for message, call in calls.items():
        with pytest.raises(nm.NormmapError, match=message):
            call()
