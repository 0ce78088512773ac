"""Figures of the reference map, and the time to fit and score it beside plain refitting."""

import time

import numpy as np
import pandas as pd
from measuring import real_data

from bids_normmap.abnormality.scores import score
from bids_normmap.dataset.tables.regional import tidy
from bids_normmap.dataset.tables.text import read_table
from bids_normmap.norms.map import fit_map
from bids_normmap.settings import Settings

SETTINGS = Settings()


def unseen_centiles(table, features):
    """Each fifth of the subjects, against the stored quantiles of the other four fifths."""
    fold = table["participant_id"].factorize()[0] % 5
    maps = [fit_map(table[fold != k], features, SETTINGS).map for k in range(5)]
    return pd.concat(score(table[fold == k], maps[k], SETTINGS)["centile"] for k in range(5))


def enlarged(table, features, copies):
    names = table["participant_id"]
    large = pd.concat(table.assign(participant_id=names + f"_{k}") for k in range(copies))
    large[features] += np.random.default_rng(0).normal(0, 0.002, (len(large), len(features)))
    return large.reset_index(drop=True)


def downdated(table, features):
    return score(table, fit_map(table, features, SETTINGS), SETTINGS)


def refitted(table, features):
    """The peer: z alone, from a pandas mean and SD without each subject."""
    z = []
    for _, own in table.groupby("participant_id"):
        others = table.drop(own.index).groupby("region")[features]
        z.append(((own.set_index("region")[features] - others.mean()) / others.std()).dropna())
    return z


def main(path):
    table, features = tidy(read_table(path), SETTINGS)
    centiles = unseen_centiles(table, features)
    for level in (50, 95, 99):
        print(f"above centile {level}: {(centiles > level).mean():.1%}")
    for method, copies in ((refitted, 1), (downdated, 1), (downdated, 10), (downdated, 40)):
        large, start = enlarged(table, features, copies), time.process_time()
        method(large, features)
        seconds, subjects = time.process_time() - start, large["participant_id"].nunique()
        print(f"{method.__name__}, {subjects} subjects: {seconds:.1f} s of CPU")


if __name__ == "__main__":
    main(real_data("lifespan") / "ROI1_wholebrain_RBP.csv")
