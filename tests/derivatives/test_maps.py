from dataclasses import replace

import pandas as pd
import pytest

from bids_normmap.derivatives.maps import bundled_map, read_map, write_map
from bids_normmap.errors import BadInput
from bids_normmap.norms.map import fit_map
from bids_normmap.settings import Settings
from bids_normmap.workflows.table import fit_table
from tests.norms.cohorts import BANDS, cohort


def saved(folder, subjects=20):
    made = fit_map(cohort(subjects), BANDS, Settings()).map
    write_map(folder / "map.tsv", made)
    return made, folder / "map.tsv"


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.table, other.table, check_dtype=False, rtol=1e-9)
    assert vars(one) | {"table": None} == vars(other) | {"table": None}


@pytest.mark.parametrize("subjects", [0, 2, 20])
def test_a_map_reads_back_and_names_nobody(tmp_path, subjects):
    made, path = saved(tmp_path, subjects)
    assert_same(read_map(path), made)
    assert "sub-" not in path.read_text() + path.with_suffix(".json").read_text()


def test_a_missing_sidecar_is_named(tmp_path):
    path = saved(tmp_path)[1]
    path.with_suffix(".json").unlink()
    with pytest.raises(BadInput, match=r"lacks its sidecar map\.json"):
        read_map(path)


@pytest.mark.parametrize(
    "damage",
    [
        lambda table: table[:5],
        lambda table: table.drop(columns="sd"),
        lambda table: table.assign(sd=-1),
        lambda table: table.assign(mean="high"),
        lambda table: table.assign(band="delta"),
    ],
)
def test_a_damaged_map_is_refused(tmp_path, damage):
    path = saved(tmp_path)[1]
    damage(pd.read_csv(path, sep="\t")).to_csv(path, sep="\t", index=False)
    with pytest.raises(BadInput, match="not a whole map"):
        read_map(path)


def test_the_bundled_map_suits_the_defaults():
    assert (bundled_map().recipe, bundled_map().n_subjects) == (Settings().recipe(), 502)


def test_the_bundled_map_is_current(real_data, tmp_path):
    table, path = real_data("lifespan") / "ROI1_wholebrain_RBP.csv", tmp_path / "reference_map.tsv"
    fit_table(table, path, Settings(model="lifespan"), bundled_map().credit)
    assert_same(replace(read_map(path), members=()), bundled_map())
