import re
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


def test_the_manuals_example_runs():
    page = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    resected = {"Left-Hippocampus"}
    names = {"raw": make_raw(), "contacts": contacts().set_index("name"), "removed": resected}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    assert names["scores"]["abnormality"].notna().sum() == 12
    assert 0 <= names["d_rs"] <= 1
