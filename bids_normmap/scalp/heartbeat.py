"""The heartbeat's pattern over the scalp, for signal-space projection."""

import mne
import numpy as np

QRS = 0.06  # s on either side of the R wave
LEAST_BEATS = 20
LEAST_CONTRAST = 4.0  # of the pattern's power over what unrelated signal leaves in an average


def find_beats(ecg: np.ndarray, rate: float) -> np.ndarray:
    """Detect the R waves in an ECG, and return their times in s."""
    if not np.isfinite(ecg).any() or not np.nanstd(ecg):
        return np.zeros(0)
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(
            [np.nan_to_num(ecg - np.nanmean(ecg))], mne.create_info(1, rate, "ecg")
        )
        return np.reshape(mne.preprocessing.find_ecg_events(raw)[0], (-1, 3))[:, 0] / rate


def heartbeat_pattern(
    signal: np.ndarray, usable: np.ndarray, rate: float, beats: np.ndarray
) -> np.ndarray | None:
    """Compute the average beat's first principal component; None if it does not stand out.

    Projecting out noise would cost one of a few channels' worth of brain signal.
    """
    reach = round(QRS * rate)
    samples = np.round(beats * rate).astype(int)[:, None] + np.arange(-reach, reach + 1)
    samples = samples[(samples[:, 0] >= 0) & (samples[:, -1] < len(usable))]
    samples = samples[usable[samples].all(axis=1)]
    if len(samples) < LEAST_BEATS:
        return None
    epochs = signal[:, samples] - signal[:, samples].mean(axis=2, keepdims=True)
    # Noise has a first component too, so the pattern of half the beats is tried on the others.
    along = np.tensordot(_first_component(epochs[:, ::2]), epochs[:, 1::2], 1)
    by_chance = along.var(axis=0).mean() / len(along)
    return (
        _first_component(epochs)
        if (along.mean(axis=0) ** 2).mean() > LEAST_CONTRAST * by_chance
        else None
    )


def _first_component(epochs: np.ndarray) -> np.ndarray:
    """Return the first spatial singular vector of the mean beat, a weight per channel."""
    return np.linalg.svd(epochs.mean(axis=1), full_matrices=False)[0][:, 0]
