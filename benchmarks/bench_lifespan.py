"""The 190 regional fits beside statsmodels, and both models on hospitals that they never saw."""

import logging
import warnings

import pandas as pd
import statsmodels.api as sm
from measuring import real_data, timed

import bids_normmap as nm
from bids_normmap.dataset.tables.regional import tidy
from bids_normmap.norms.lifespan import mirrored, regional_fits

logging.disable()
table = pd.read_csv(real_data("lifespan") / "ROI1_wholebrain_RBP.csv")
rows, bands = tidy(table, nm.Settings())
rows = mirrored(rows, bands)


def with_statsmodels():
    with warnings.catch_warnings(action="ignore"):
        for _, own in rows.groupby("region"):
            for band in bands:
                sm.MixedLM(own[band], sm.add_constant(own["age"]), own["site"]).fit()


ours = timed("190 regional fits", lambda: list(regional_fits(rows, bands, onset=False)))
print(f"  {timed('the same by statsmodels', with_statsmodels) / ours:.0f} times ours")

sizes = table.groupby("Hospital")["Pat_ID"].nunique()
print("Hospital, patients, and percent of values beyond |z| = 1.96: static, lifespan")
for site, size in sizes[sizes >= 15].items():
    here, shares = table["Hospital"] == site, []
    for settings in (nm.Settings(), nm.Settings(model="lifespan")):
        scores = nm.score(table[here], nm.fit_map(table[~here], settings), settings)
        shares.append(100 * (scores.filter(like="z_").dropna().abs() > 1.96).to_numpy().mean())
    print(f"  {site:<5} {size:4} {shares[0]:5.1f} {shares[1]:5.1f}")
