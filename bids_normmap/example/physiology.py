"""Each contact's power spectrum: a 1/f background with an alpha and a beta peak."""

import numpy as np
import pandas as pd

from bids_normmap.example.patients import Patient

PARAMETERS = ["level", "exponent", "alpha", "beta"]
KNEE, PIVOT = 3.0, 10.0  # Hz: where the background flattens, and where its level is given

# log10 µV²/Hz at the pivot, the exponent, and the peaks' heights in log10 units. Chosen to give
# band power close to the regional means of Woodhouse et al. 2025.
_BY_PART_OF_NAME = {
    ("Amygdala", "Putamen", "Caudate"): (0.86, 2.66, 0.02, 0.11),
    ("Hippocampus", "insula", "anteriorcingulate", "orbitofrontal"): (0.85, 2.40, 0.04, 0.13),
    ("temporal", "fusiform"): (0.80, 2.44, 0.20, 0.20),
    ("central", "caudalmiddlefrontal"): (0.77, 2.12, 0.18, 0.37),
    ("parietal", "cuneus", "supramarginal", "cingulate"): (0.76, 2.15, 0.34, 0.28),
    ("",): (0.82, 2.26, 0.06, 0.28),  # the rest, which is frontal
}
_WHITE_MATTER = (0.3, 2.4, 0.05, 0.1)
_SUBJECT_SD = (0.04, 0.06, 0.04, 0.03)
_REGION_SD = (0.04, 0.05, 0.04, 0.03)
_CONTACT_SD = (0.05, 0.03, 0.03, 0.02)
_PER_YEAR = (0.0, -0.005, 0.002, 0.0)  # from age 31: spectra flatten with age


def draw_physiology(
    patient: Patient, contacts: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """Add the PARAMETERS of each contact's spectrum, and alpha_frequency in Hz, to ``contacts``."""
    codes, regions = pd.factorize(contacts["region"].fillna(""))
    regional = rng.normal([_typical(region) for region in regions], _REGION_SD)
    personal = rng.normal(np.multiply(_PER_YEAR, patient.age - 31), _SUBJECT_SD)
    site = [2 * np.log10(patient.site.gain), patient.site.tilt, 0, 0]
    values = rng.normal(regional[codes] + personal + site, _CONTACT_SD)
    alpha_frequency = rng.normal(9.2 - 3 * np.exp(-patient.age / 6), 0.3)
    drawn = pd.DataFrame(values, contacts.index, PARAMETERS)
    return contacts.join(drawn).assign(alpha_frequency=alpha_frequency)


def _typical(region: str) -> tuple[float, ...]:
    """Look up a region's signal parameters by part of its name; white matter's if unnamed."""
    if not region:
        return _WHITE_MATTER
    return next(v for parts, v in _BY_PART_OF_NAME.items() if any(p in region for p in parts))


def power_density(contacts: pd.DataFrame, frequencies: np.ndarray) -> np.ndarray:
    """Compute the power spectral density in µV²/Hz, shape (contacts, frequencies)."""
    columns = contacts[[*PARAMETERS, "alpha_frequency", "slowing"]].to_numpy(frequencies.dtype)
    level, exponent, alpha, beta, alpha_frequency, slowing = columns.T[..., None]
    peaks = alpha * _bump(frequencies, alpha_frequency, 1.6) + beta * _bump(frequencies, 20, 5)
    # Slowing raises delta, and lowers all that is faster.
    slowed = 0.85 * _bump(frequencies, 2, 2.0) - 1.6 * (1 - _bump(frequencies, 0, 5))
    return 10 ** (level + peaks + slowing * slowed) * background(frequencies, exponent)


def sleep_density(contacts: pd.DataFrame, frequencies: np.ndarray) -> np.ndarray:
    """Compute the density that sleep adds, in µV²/Hz: slow waves, and the spindle band."""
    level = 10 ** contacts[["level"]].to_numpy(frequencies.dtype)
    return level * (60 * _bump(frequencies, 1, 1.5) + 1.5 * _bump(frequencies, 13, 0.8))


def background(frequencies: np.ndarray, exponent: np.ndarray | float) -> np.ndarray:
    """Compute the 1/f part of a spectrum, equal to 1 at the PIVOT frequency."""
    return (KNEE**exponent + PIVOT**exponent) / (KNEE**exponent + frequencies**exponent)


def _bump(frequencies: np.ndarray, centre: np.ndarray | float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((frequencies - centre) / width) ** 2)
