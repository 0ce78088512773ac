"""Our spike detector beside Janca's published one, on all the real sets.

The peer is that of brainmaze-eeg, which ``make benchmark`` installs: as published (k = 3.65), and
with the k at which it makes as few false detections as ours. Both get the same preprocessed
signal, and neither searches within 0.3 s of a gap or an end.
"""

import logging
import sys
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from brainmaze_eeg.spikes import detect_spikes_janca
from measuring import real_data

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import bids_normmap as nm
from bids_normmap.detectors.spikes import searched_samples
from tests.detectors import test_spikes as sets

RATE = sets.RATE


def janca(x, usable, k):
    """Each channel's count, and the minutes searched. The peer gets the signal without its gaps."""
    searched = searched_samples(usable, RATE)[usable]
    found = [detect_spikes_janca(row[usable].astype(float), RATE, threshold=k) for row in x]
    return np.array([searched[at].sum() for at in found]), searched.sum() / RATE / 60


def rates(count, signals):
    """Spikes a minute in each signal's mean channel."""
    found = (count(x, np.ones(x.shape[1], bool)) for x in signals)
    return np.array([spikes.mean() / minutes for spikes, minutes in found])


def separation(in_zone, outside):
    zone = pd.Series(["poor"] * len(in_zone) + ["good"] * len(outside))
    found = nm.outcome(pd.Series([*in_zone, *outside]), zone)
    return "{:.2f} ({:.2f} to {:.2f})".format(found["auc"], *found["auc_interval"])


def bonn(name):
    x = np.load(real_data("spikes") / f"{name}.npz")["signal"].astype(float)
    x = sets.sosfiltfilt(sets.PASSBAND, sets.resample_poly(x, 144, 125, axis=1, padtype="line"))
    return x[:, None]


def clips():
    """The first 2.5 min of each, in windows."""
    for path in sorted(real_data("ieeg-clips").rglob("*.edf")):
        raw = mne.io.read_raw(path, verbose="error")
        windows = (1e6 * raw.get_data(tmin=onset, tmax=onset + 30) for onset in range(0, 150, 30))
        yield path.name[:8], [sets.run(x, raw.info["sfreq"], mains=None) for x in windows]


def figures(count, windows):
    pairs, in_zone = sets.bern_pairs(real_data("spikes"))
    bern = rates(count, pairs)
    found = {
        "Bern, AUC": separation(bern[in_zone], bern[~in_zone]),
        "Bern, a minute in, outside": f"{bern[in_zone].mean():.1f}, {bern[~in_zone].mean():.1f}",
        "Bonn D against C, AUC": separation(
            rates(count, bonn("epileptogenic")), rates(count, bonn("contralateral"))
        ),
    }
    for name in ("ieeg-rest", "ieeg-n2", "ieeg-sleep"):
        own = [count(one.signal, one.usable) for one in sets.spike_free(real_data(name))]
        false = np.concatenate([spikes / minutes for spikes, minutes in own])
        marked = sum(sets.is_marked(*one).sum() for one in own)
        found[f"{name}: false a minute; marked of {len(false)}"] = f"{false.mean():.2f}; {marked}"
    held_out, shapes = (
        sets.spike_free(real_data("ieeg-rest"))[1::2],
        sets.real_shapes(real_data("spikes")),
    )
    for height in (12, 7, 5):
        ratios = (sets.recovered(held_out, shapes, n, height, count) for n in (1, 10, 60))
        found[f"Planted at {height} SDs; 1, 10, 60 a minute"] = ", ".join(
            f"{r:.2f}" for r in ratios
        )
    for name, own in windows:
        spikes = [count(one.signal, one.usable) for one in own]
        found[f"{name}, a minute in the mean channel"] = (
            f"{np.mean([n.mean() / minutes for n, minutes in spikes]):.1f}"
        )
    return found


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    detectors = {"ours": sets.found_in} | {
        f"Janca, k = {k}": partial(janca, k=k) for k in (3.65, 5)
    }
    windows = list(clips())
    print(
        pd.DataFrame(
            {name: figures(count, windows) for name, count in detectors.items()}
        ).to_string()
    )
