"""The protocol's steps for one segment: regions, band power and regional means."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.time_frequency import Spectrum

from bids_normmap import notes
from bids_normmap.anatomy.template_contacts import localise_in_template
from bids_normmap.api.inputs import DEFAULTS, as_contacts, recipe_of, require_same, require_type
from bids_normmap.dataset.runs.channels import INTRACRANIAL
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.measurement.analysis import analyse
from bids_normmap.measurement.sets import ChannelSet, check_amplitude
from bids_normmap.norms.regional import average_regions
from bids_normmap.segments.plausibility import warn_of_gain
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names, spectral_features
from bids_normmap.spectra.montage import neighbours
from bids_normmap.spectra.spectrum import bin_frequencies


def localise(
    contacts: pd.DataFrame | mne.channels.DigMontage,
    space: str | None = None,
    settings: Settings = DEFAULTS,
) -> pd.DataFrame:
    """Give each contact the region of the nearest grey matter in a template.

    Parameters
    ----------
    contacts : pandas.DataFrame or mne.channels.DigMontage
        ``x``, ``y`` and ``z`` in mm, and optionally ``hemisphere``. A ``type`` or
        ``electrode_type`` of ECOG, grid or strip keeps a contact to the cortex. A montage
        needs ``space``, unless its frame is ``mni_tal``.
    space : {"MNI152", "fsaverage", "Talairach"}, optional
        Of the coordinates. By default ``settings.space``, or else MNI152.
    settings : Settings
        ``atlas`` and ``max_distance`` apply.

    Returns
    -------
    pandas.DataFrame
        A copy with ``region``, ``region_id``, ``hemisphere`` and ``distance`` in mm. Where a
        contact has no region, ``unplaced`` says why.

    Raises
    ------
    NormmapError
        If a coordinate's column is absent, they seem to be in metres, or the space is unknown.

    Examples
    --------
    >>> import bids_normmap as nm, pandas as pd
    >>> contacts = pd.DataFrame({"x": [-27, 23], "y": [-22, -4], "z": [-14, -20]}, ["LH1", "RA1"])
    >>> nm.localise(contacts, "MNI152")["region"].to_dict()
    {'LH1': 'Left-Hippocampus', 'RA1': 'Right-Amygdala'}
    """
    table, space = as_contacts(contacts, space or settings.space)
    return table.assign(**localise_in_template(table, settings, space))


def band_power(
    raw: mne.io.BaseRaw | mne.BaseEpochs | Spectrum,
    settings: Settings = DEFAULTS,
    *,
    channel_set: ChannelSet = "all",
    already_bipolar: bool = False,
) -> pd.DataFrame:
    """Measure each intracranial channel of one segment: reference, filter, spectrum and bands.

    Parameters
    ----------
    raw : mne.io.Raw, mne.Epochs or mne.time_frequency.Spectrum
        The segment, as recorded and already cropped by you. Its channels decide the average
        reference. Those in ``info["bads"]``, and stretches annotated ``BAD``, are left out.
        Epochs count as one segment with gaps. A Welch spectrum is only summed into bands, so it
        must come from referenced signals, with the settings' ``window``.
    settings : Settings
        The signal settings, such as ``reference``, ``bands`` and ``metric``.
    channel_set : {"all", "normative"}
        ``"all"`` is for scoring, and keeps an outlying channel that may be brain signal.
        ``"normative"`` is for a map, and drops it. Remove marked channels yourself.
    already_bipolar : bool
        Whether the channels were recorded as pairs. They are then not referenced again, and the
        later steps need ``Settings(reference="bipolar")``.

    Returns
    -------
    pandas.DataFrame
        A row per retained channel, by name, and a column per feature. It remembers its settings
        as far as pandas keeps ``attrs``, and scoring or fitting refuses other ones.

    Raises
    ------
    NormmapError
        If there are too few good SEEG, ECoG or DBS channels, too little usable signal, too low a
        sampling rate, or amplitudes that cannot be volts.

    Examples
    --------
    >>> import bids_normmap as nm, mne, numpy as np
    >>> volts = 3e-6 * np.random.default_rng(0).normal(size=(8, 70 * 256)).cumsum(axis=1)
    >>> raw = mne.io.RawArray(volts, mne.create_info(8, 256, "seeg"), verbose=False)
    >>> power = nm.band_power(raw)
    >>> len(power), list(power)
    (8, ['delta', 'theta', 'alpha', 'beta', 'gamma'])
    """
    require_type(
        raw, (mne.io.BaseRaw, mne.BaseEpochs, Spectrum), "a Raw, Epochs or a Raw's Spectrum"
    )
    if channel_set not in ("all", "normative"):
        raise UsageError(f"The channel_set is all or normative, not '{channel_set}'.")
    kinds = [kind.lower() for kind in settings.electrode_types or INTRACRANIAL]
    picks = mne.pick_types(raw.info, **dict.fromkeys(kinds, True))
    if not len(picks):
        raise BadInput(f"No good channel is {' or '.join(kinds)}. Use raw.set_channel_types first.")
    names = [raw.ch_names[pick] for pick in picks]
    if isinstance(raw, Spectrum):
        power = _from_spectrum(raw, names, settings)
    else:
        montage: Any = "recorded" if already_bipolar else settings.reference
        if montage == "bipolar":
            metres = np.array([raw.info["chs"][pick]["loc"][:3] for pick in picks])
            montage = neighbours(names, 1000 * metres)
        analysis = analyse(
            1e6 * settings.scale_factor * _volts(raw, picks),
            raw.info["sfreq"],
            names,
            settings,
            mains=settings.line_frequency or raw.info["line_freq"],
            channel_set=channel_set,
            montage=montage,
        )
        check_amplitude(analysis, "The recording", settings)
        warn_of_gain([analysis], settings)
        power = analysis.features.rename_axis("name")
    power.attrs["made"] = settings.recipe() | ({"reference": "bipolar"} if already_bipolar else {})
    return power


def _volts(raw: Any, picks: np.ndarray) -> np.ndarray:
    """Give (channels, samples), with NaN where it is marked bad and between epochs."""
    if isinstance(raw, mne.io.BaseRaw):
        return raw.get_data(picks, reject_by_annotation="NaN", verbose="error")
    epochs = raw.get_data(picks, verbose="error")
    if not len(epochs):
        raise BadInput("The Epochs are empty. Check what was dropped, in epochs.drop_log.")
    gap = round(0.1 * raw.info["sfreq"])
    return np.hstack([*np.pad(epochs, ((0, 0), (0, 0), (0, gap)), constant_values=np.nan)])


def _from_spectrum(spectrum: Any, names: list[str], settings: Settings) -> pd.DataFrame:
    """Compute each channel's features from an MNE Welch spectrum, refusing other kinds."""
    wanted, own = bin_frequencies(settings), spectrum.freqs
    edges = [edge for band in settings.bands.values() for piece in band for edge in piece]
    needed = np.flatnonzero((min(edges) <= wanted) & (wanted <= max(edges)))
    nearest = np.abs(own[:, None] - wanted[needed]).argmin(axis=0)
    density = spectrum.get_data(names)
    is_density = density.ndim == 2 and np.isrealobj(density) and spectrum.method != "multitaper"
    if settings.metric == "pac" or not is_density or not np.allclose(own[nearest], wanted[needed]):
        raise BadInput(
            f"The spectrum must be Welch's, in steps of {wanted[1]:g} Hz from {min(edges):g} to "
            f"{max(edges):g} Hz, and cannot give the metric pac. Give the Raw instead."
        )
    psd = np.ones((len(names), len(wanted)))
    psd[:, needed] = density[:, nearest] * (1e6 * settings.scale_factor) ** 2
    notes.warn("A spectrum is taken as it is: its reference, filters and channels are not checked.")
    return pd.DataFrame(
        spectral_features(psd, settings), pd.Index(names, name="name"), feature_names(settings)
    )


def regional(
    power: pd.DataFrame, regions: pd.Series | Sequence[str], settings: Settings = DEFAULTS
) -> pd.DataFrame:
    """Combine the channels of each region.

    Parameters
    ----------
    power : pandas.DataFrame
        From :func:`band_power`.
    regions : pandas.Series or sequence of str
        Each channel's region: by name, or in the order of ``power``. Channels without one are
        left out.
    settings : Settings
        Those that ``power`` was made with. ``region_average`` applies.

    Returns
    -------
    pandas.DataFrame
        A row per region: ``region``, ``n_channels`` and the features. Add a ``participant_id``
        before you score it.

    Raises
    ------
    NormmapError
        If no channel has a region, or ``power`` has other features than the settings.
    ValueError
        If a sequence of regions is not as long as ``power``.

    Examples
    --------
    >>> import bids_normmap as nm, pandas as pd
    >>> bands = ["delta", "theta", "alpha", "beta", "gamma"]
    >>> power = pd.DataFrame([[0.3, 0.2, 0.2, 0.2, 0.1], [0.2] * 5], ["LH1", "LH2"], bands)
    >>> nm.regional(power, ["Left-Hippocampus"] * 2)[["region", "n_channels", "delta"]]
                 region  n_channels  delta
    0  Left-Hippocampus           2   0.25
    """
    require_type(power, pd.DataFrame, "the table from band_power")
    if not set(feature_names(settings)) <= set(power):
        require_same(recipe_of(power), settings)
    channels = power.assign(region=regions).dropna(subset="region")
    if channels.empty:
        raise BadInput(
            f"No channel has a region. Index the regions by names like {power.index[0]}."
        )
    table = average_regions(channels, feature_names(settings), settings)
    table.attrs = recipe_of(power) and {
        "made": recipe_of(power) | {"region_average": settings.region_average}
    }
    return table
