"""Subdural contacts keep to the cortex."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import bids_normmap as nm
from bids_normmap.anatomy.atlas import DATA
from bids_normmap.cohort.channel_table import tidy_channels
from bids_normmap.settings import Settings
from tests.builders import add_run, app, result, warnings_of

XYZ = ["x", "y", "z"]
BY_HIPPOCAMPUS = pd.DataFrame({"name": ["A1", "A2"], "x": -25.0, "y": [-22, -21], "z": -19})


def test_the_nearest_cortex_equals_a_brute_force_search():
    image = nib.load(DATA / "desikan-killiany.nii.gz")
    labels = np.asarray(image.dataobj)
    cortex = (labels > 1000) & (labels < 2000)
    points = np.random.default_rng(0).normal([-24, -15, -20], 5, (60, 3))
    apart = cdist(points, nib.affines.apply_affine(image.affine, np.argwhere(cortex)))
    table = pd.DataFrame(points, columns=XYZ)
    assert (nm.localise(table)["region_id"] < 1000).sum() > 20
    found = nm.localise(table.assign(type="strip"))
    assert np.allclose(found["distance"], apart.min(axis=1))
    truth = np.where(apart.min(axis=1) <= 5, labels[cortex][apart.argmin(axis=1)], 0)
    assert found["region_id"].fillna(0).tolist() == truth.tolist()


@pytest.mark.parametrize(
    ("types", "start"),
    [
        ({"type": "ECOG"}, "ctx-lh"),
        ({"electrode_type": "Grid"}, "ctx-lh"),
        ({"type": "ECOG", "electrode_type": "depth"}, "Left-Hip"),
        ({"type": None}, "Left-Hip"),
    ],
)
def test_a_table_of_channels(types, start):
    power = {f"power_{band}": 100.0 for band in Settings().bands}
    table = BY_HIPPOCAMPUS.assign(participant_id="sub-01", **power, **types)
    assert tidy_channels(table, Settings())[0]["region"].str.startswith(start).all()


def test_a_dataset_and_its_pairs(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    add_run(root, names=["A1", "A2"], electrodes=BY_HIPPOCAMPUS, channels={"type": "ECOG"})
    app(root, out, "participant", "--reference", "bipolar", "--skip-spike-detection")
    regions = result(out, "channeltable").set_index("name")["region"]
    assert regions[["A1", "A2", "A1-A2"]].str.startswith("ctx-lh").all()
    assert "typed as subdural" in warnings_of(out)
