"""Both levels on the MNI Open iEEG Atlas, against a plain SciPy trial and the 502-patient table."""

import pandas as pd
import pytest

from tests.builders import BANDS, app, read_tsv


def test_72_real_patients_with_no_options(real_data, tmp_path):
    root = real_data("ieeg-rest")
    published = pd.read_csv(real_data("lifespan") / "ROI1_wholebrain_RBP.csv")
    assert app(root, tmp_path, "participant") == 0
    assert app(root, tmp_path, "group") == 0

    def stacked(ending):
        paths = tmp_path.glob(f"sub-*/ieeg/sub-???_{ending}.tsv")
        return pd.concat(read_tsv(path).assign(subject=path.name[:7]) for path in paths)

    channels = stacked("channeltable")
    assert len(channels) == 1143
    assert channels["region"].notna().sum() == 1051
    assert channels["status_description"].astype(str).str.contains("contradicts").sum() == 83

    power = stacked("desc-channels_bandpower").query("set == 'normative'")
    assert power[BANDS].mean().tolist() == pytest.approx(
        [0.237, 0.222, 0.206, 0.212, 0.123], abs=2e-3
    )

    area = power["region"].str.replace(r"^(ctx-.h|Left|Right)-", "", regex=True)
    by_area = power.groupby([area.to_numpy(), "subject"])[BANDS].mean().groupby(level=0)
    ours = by_area.mean()[by_area.size() >= 5]
    area = published["ROI_names"].str.replace(r"^([lr]\.|Left-|Right-)", "", regex=True)
    theirs = published.groupby(area)[[f"{band}BP" for band in BANDS]].mean().set_axis(BANDS, axis=1)
    rho = ours.corrwith(theirs.loc[ours.index], method="spearman")
    assert len(ours) == pytest.approx(26, abs=1)
    assert rho.tolist() == pytest.approx([0.56, 0.43, 0.68, 0.75, 0.53], abs=0.06)
