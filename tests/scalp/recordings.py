"""Scalp recordings for tests. Their fields come from MNE's sphere model, not from our head."""

import json
from functools import cache

import mne
import numpy as np
from scipy.signal import butter, sosfiltfilt

from tests.builders import brain_noise, write_signal, write_tsv

TEN_TWENTY = "Fp1 Fp2 F3 F4 F7 F8 T7 T8 C3 C4 P7 P8 P3 P4 O1 O2 Fz Cz Pz".split()  # noqa: SIM905
TEMPORAL = [(50, 10, 0), (56, -5, 5), (45, 25, -8), (58, -15, 12)]  # mm, in head coordinates


@cache
def montage():
    return mne.channels.make_standard_montage("spherical_1005")


@cache
def temporal_field(side):
    """(channels,), of outward dipoles in one temporal lobe; 1 at the strongest channel."""
    places = np.array(TEMPORAL) * [{"L": -1, "R": 1}[side], 1, 1] / 1000
    with mne.use_log_level("error"):
        info = mne.create_info(TEN_TWENTY, 250, "eeg").set_montage(montage())
        sphere = mne.make_sphere_model("auto", "auto", info)
        outward = places / np.linalg.norm(places, axis=1, keepdims=True)
        sources = mne.setup_volume_source_space(
            pos={"rr": places * 1.1 + [0, 0, sphere["r0"][2] - 0.02], "nn": outward}
        )
        gain = mne.make_forward_solution(info, None, sources, sphere)["sol"]["data"]
    field = gain @ outward.ravel()
    field -= field.mean()
    return field / np.abs(field).max()


def slowed(signal, rate, side, strength=1.0, seed=0):
    """Irregular 1.5-4 Hz waves; where largest, ``strength`` times the median channel's RMS."""
    noise = np.random.default_rng(seed).normal(size=signal.shape[1])
    waves = sosfiltfilt(butter(2, (1.5, 4), "bandpass", fs=rate, output="sos"), noise)
    size = strength * np.median((signal - signal.mean(axis=0)).std(axis=1))
    return signal + np.outer(temporal_field(side), size * waves / waves.std())


def add_scalp(root, subject="01", signal=None, names=TEN_TWENTY, rate=250, seed=0, **columns):
    signal = brain_noise(len(names), 100, rate, seed) / 3 if signal is None else signal
    stem = root / f"sub-{subject}/eeg/sub-{subject}_task-rest"
    write_tsv(
        stem.with_name(f"{stem.name}_channels.tsv"),
        {"name": names, "type": "EEG", "units": "uV"} | columns,
    )
    write_signal(stem.with_name(f"{stem.name}_eeg.edf"), signal, rate, names)
    stem.with_name(f"{stem.name}_eeg.json").write_text(json.dumps({"PowerLineFrequency": 50}))
    return stem.parent


def with_slowing(source, root, strength):
    """Each real recording twice: slowed on the left as sub-01L, and on the right as sub-01R."""
    for number, path in enumerate(sorted(source.glob("sub-*/eeg/*.edf"))):
        data = mne.io.read_raw_edf(path, verbose="error").get_data() * 1e6
        for side in "LR":
            signal = np.vstack([slowed(data[:19], 500, side, strength, number), data[-1]])
            add_scalp(root, path.name[4:6] + side, signal, [*TEN_TWENTY, "ECG"], 500)


def mne_route(raw, forward, labels, pattern=None):
    """The regions' series by MNE's own inverse and label extraction."""
    with mne.use_log_level("error"):
        raw = raw.copy().set_eeg_reference(projection=True)
        if pattern is not None:
            data = {"col_names": raw.ch_names, "row_names": None, "nrow": 1, "ncol": len(pattern)}
            raw.add_proj(mne.Projection(data=data | {"data": pattern[None]}))
        noise = mne.make_ad_hoc_cov(raw.info)
        inverse = mne.minimum_norm.make_inverse_operator(
            raw.info, forward, noise, fixed=True, depth=None, use_cps=False
        )
        estimate = mne.minimum_norm.apply_inverse_raw(raw, inverse, 1 / 9, "sLORETA")
        return mne.extract_label_time_course(estimate, labels, inverse["src"], mode="mean_flip")


def labels_of(atlas, regions):
    number_of = {name: number for number, name in atlas.names.items()}
    return [
        mne.Label(
            np.flatnonzero(atlas.numbers[r[4].upper()][:10242] == number_of[r]),
            hemi=r[4:6],
            subject="head",
        )
        for r in regions
    ]
