"""The Python API: the steps of the app, on DataFrames and MNE objects."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd

from bids_normmap.abnormality.outcome import outcome_statistics
from bids_normmap.abnormality.resection import drs as drs
from bids_normmap.abnormality.resection import matched
from bids_normmap.anatomy.template_contacts import localise_in_template
from bids_normmap.cohort.map_settings import as_the_map
from bids_normmap.cohort.plain_table import PlainTable, understand
from bids_normmap.dataset.runs.channels import INTRACRANIAL
from bids_normmap.dataset.tables.text import key
from bids_normmap.dataset.validation import validate
from bids_normmap.derivatives import maps
from bids_normmap.derivatives.scores import regional_scores
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.measurement.analysis import analyse
from bids_normmap.measurement.sets import ChannelSet, check_amplitude
from bids_normmap.norms import map as mapping
from bids_normmap.norms.lifespan import lifespan_tables
from bids_normmap.norms.map import NormativeMap
from bids_normmap.norms.merging import merge
from bids_normmap.norms.reference import portable
from bids_normmap.norms.regional import average_regions
from bids_normmap.segments.plausibility import warn_of_gain
from bids_normmap.settings import Settings, differences
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.spectra.montage import neighbours
from bids_normmap.workflows import group, participant
from bids_normmap.workflows.datatypes import datatypes
from bids_normmap.workflows.dry_run import dry_run
from bids_normmap.workflows.table import score_plain_table

DEFAULTS = Settings()


def run(
    bids_dir: str | Path,
    output_dir: str | Path,
    level: Literal["participant", "group"],
    settings: Settings = DEFAULTS,
) -> pd.DataFrame:
    """Run one level of the app on a BIDS dataset, as the command does.

    Parameters
    ----------
    bids_dir : str or pathlib.Path
        The dataset. It is only read.
    output_dir : str or pathlib.Path
        Where the results go. Exams that are up to date there are skipped.
    level : {"participant", "group"}
        First the one, for regions and band power; then the other, for the map and the scores.
    settings : Settings
        With ``nprocs`` above 1, call this under ``if __name__ == "__main__":``.

    Returns
    -------
    pandas.DataFrame
        Each subject's ``status``, ``reason`` and ``datatype``, and at the group level the columns
        of ``subjects.tsv``, whose ``verdict`` and ``regions`` are the answer.
        With ``settings.dry_run``, what a dry run finds.

    Raises
    ------
    NormmapError
        If the folder is no dataset, the filters match nothing, or the output cannot be written.
        **A subject who fails raises nothing**: check ``status``.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> nm.run("bids", "out", "participant", nm.Settings(state="N2"))  # doctest: +SKIP
    >>> nm.run("bids", "out", "group")[["participant_id", "drs"]]  # doctest: +SKIP
    """
    levels = {"participant": participant.run_participant, "group": group.run_group}
    if level not in levels:
        raise UsageError(f"The level is participant or group, not '{level}'.")
    folders, given = (Path(bids_dir), Path(output_dir)), settings.model_dump(exclude_unset=True)
    if level == "participant":
        validate(folders[0], settings)
    tables = []
    for kind in datatypes(*folders, level, given):
        own = Settings.model_validate(given | {"datatype": kind})
        table = (
            dry_run(folders[0], own, folders[1])
            if own.dry_run
            else levels[level](*folders, own).subjects
        )
        tables.append(table.assign(datatype=kind))
    return pd.concat(tables, ignore_index=True)


def localise(
    contacts: pd.DataFrame, space: str | None = None, settings: Settings = DEFAULTS
) -> pd.DataFrame:
    """Give each contact the region of the nearest grey matter in a template.

    Parameters
    ----------
    contacts : pandas.DataFrame
        ``x``, ``y`` and ``z`` in mm, and optionally ``hemisphere``. A ``type`` or
        ``electrode_type`` of ECOG, grid or strip keeps a contact to the cortex.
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
    return contacts.assign(**localise_in_template(contacts, settings, space))


def band_power(
    raw: mne.io.BaseRaw,
    settings: Settings = DEFAULTS,
    *,
    channel_set: ChannelSet = "all",
    already_bipolar: bool = False,
) -> pd.DataFrame:
    """Measure each intracranial channel of one segment: reference, filter, spectrum and bands.

    Parameters
    ----------
    raw : mne.io.Raw
        The segment, as recorded and already cropped by you. Its channels decide the average
        reference. Those in ``info["bads"]``, and stretches annotated ``BAD``, are left out.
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
    if channel_set not in ("all", "normative"):
        raise UsageError(f"The channel_set is all or normative, not '{channel_set}'.")
    kinds = [kind.lower() for kind in settings.electrode_types or INTRACRANIAL]
    picks = mne.pick_types(raw.info, **dict.fromkeys(kinds, True))
    if not len(picks):
        raise BadInput(f"No good channel is {' or '.join(kinds)}. Use raw.set_channel_types first.")
    names = [raw.ch_names[pick] for pick in picks]
    montage: Any = "recorded" if already_bipolar else settings.reference
    if montage == "bipolar":
        metres = np.array([raw.info["chs"][pick]["loc"][:3] for pick in picks])
        montage = neighbours(names, 1000 * metres)
    analysis = analyse(
        1e6
        * settings.scale_factor
        * raw.get_data(picks, reject_by_annotation="NaN", verbose="error"),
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
    if not set(feature_names(settings)) <= set(power):
        _require_same(_made(power), settings)
    channels = power.assign(region=regions).dropna(subset="region")
    if channels.empty:
        raise BadInput(
            f"No channel has a region. Index the regions by names like {power.index[0]}."
        )
    table = average_regions(channels, feature_names(settings), settings)
    table.attrs = _made(power) and {
        "made": _made(power) | {"region_average": settings.region_average}
    }
    return table


def fit_map(table: pd.DataFrame, settings: Settings = DEFAULTS) -> NormativeMap:
    """Make a normative map: the mean and SD of each feature in each region.

    Parameters
    ----------
    table : pandas.DataFrame
        Regions or channels of many subjects, as :doc:`/tables` describes. Rows that are marked as
        resected, spiking, lesion or onset zone stay out.
    settings : Settings
        Those that the features were made with. ``outlier_threshold``, ``mirror``, ``hold_out``
        and ``model`` apply.

    Returns
    -------
    NormativeMap
        For :func:`score` and :func:`write_map`. Its ``table`` has a row per region and feature,
        and ``n_subjects`` counts who made it; that is 0 when every row stays out.

    Raises
    ------
    NormmapError
        If a needed column is absent, or the table was made with other settings.

    Examples
    --------
    >>> import bids_normmap as nm, numpy as np, pandas as pd
    >>> shares = np.random.default_rng(0).dirichlet([80] * 5, size=30)
    >>> table = pd.DataFrame(shares, columns=["delta", "theta", "alpha", "beta", "gamma"])
    >>> table = table.assign(participant_id=range(30), region="Left-Hippocampus")
    >>> nm.fit_map(table).n_subjects
    30
    """
    _, rows, features, settings, *_ = _understood(table, settings)
    return portable(mapping.fit_map(rows, features, settings), settings)


def merge_maps(normative_maps: Mapping[str, NormativeMap]) -> NormativeMap:
    """Make one map from several hospitals' maps, without any patient's row.

    Parameters
    ----------
    normative_maps : mapping of str to NormativeMap
        Each hospital's map, by a name for the hospital. A map that has a credit goes by that.

    Returns
    -------
    NormativeMap
        With centiles and ``contributors``, and without age and sex effects. It can be merged
        again; see :doc:`/sharing-maps`.

    Raises
    ------
    NormmapError
        If the maps were made with different settings, or hold one hospital twice.

    Examples
    --------
    >>> import bids_normmap as nm, numpy as np, pandas as pd
    >>> shares = np.random.default_rng(0).dirichlet([80] * 5, size=30)
    >>> table = pd.DataFrame(shares, columns=["delta", "theta", "alpha", "beta", "gamma"])
    >>> ours = nm.fit_map(table.assign(participant_id=range(30), region="Left-Hippocampus"))
    >>> nm.merge_maps({"ours": ours, "bundled": nm.read_map("bundled")}).n_subjects
    532
    """
    is_named = isinstance(normative_maps, Mapping)
    if not (is_named and all(isinstance(one, NormativeMap) for one in normative_maps.values())):
        raise UsageError("Give the maps by name, as in {'north': nm.read_map('north.tsv'), ...}.")
    return merge(normative_maps)


def score(
    table: pd.DataFrame, normative_map: NormativeMap | None = None, settings: Settings = DEFAULTS
) -> pd.DataFrame:
    """Say how far each region lies from a normative map.

    Parameters
    ----------
    table : pandas.DataFrame
        Regions or channels of one subject or many, as :doc:`/tables` describes.
    normative_map : NormativeMap, optional
        From :func:`fit_map`, :func:`merge_maps` or :func:`read_map`. It is used as it is, unless
        ``settings.adapt`` fits it to this hospital. Without one,
        ``settings.normative_map`` decides, which by default adapts the bundled map to the data.
    settings : Settings
        Those that the features were made with.

    Returns
    -------
    pandas.DataFrame
        The table's own rows, or for channels a row per region, with ``z_<band>``,
        ``abnormality``, ``peak_band``, ``centile``, ``p_corrected`` and ``map_n``; see
        :doc:`/results`. A region with too few subjects in the map has no score.

    Raises
    ------
    NormmapError
        If a needed column is absent, or the map or the table was made with other settings.

    Examples
    --------
    >>> import bids_normmap as nm, pandas as pd
    >>> slow = {"delta": 0.45, "theta": 0.25, "alpha": 0.14, "beta": 0.11, "gamma": 0.05}
    >>> table = pd.DataFrame([{"participant_id": "01", "region": "Left-Hippocampus"} | slow])
    >>> nm.score(table)[["abnormality", "peak_band"]].round(1)
       abnormality peak_band
    0          4.8     delta
    """
    normative_map = normative_map or maps.named_map(settings.normative_map)
    understood = _understood(table, settings, normative_map)
    found, findings = score_plain_table(understood, normative_map)
    if understood.facts is None:
        scores = found.regions.drop(columns=["outlier", "used"])
        others = {name: table[name].array for name in table if key(str(name)) not in scores}
        scores = scores.join(pd.DataFrame(others, scores.index)).set_axis(table.index)
    else:
        scores = regional_scores(found, findings, understood.facts)
        scores.attrs["made"] = understood.settings.recipe()
    scores.attrs["NormativeMap"] = maps.describe_map(found.reference, found.origin)
    return scores


def _understood(
    table: pd.DataFrame, settings: Settings, named: NormativeMap | None = None
) -> PlainTable:
    made = _made(table)
    is_stated = "reference" in {*settings.model_fields_set, *made}
    unlike = [name for name in made if named and made[name] != named.recipe.get(name)]
    settings = as_the_map(named, settings, unlike)
    _require_same(made, settings)
    return understand(table, settings, is_stated)


def _require_same(made: dict[Any, Any], settings: Settings) -> None:
    if found := differences(made, settings.recipe()):
        raise UsageError(
            f"The table was made otherwise than these settings say: {'; '.join(found)}. "
            "Pass the settings that it was made with."
        )


def _made(table: pd.DataFrame) -> dict[Any, Any]:
    """The recipe that :func:`band_power` left on a table, as far as pandas has kept it."""
    return table.attrs.get("made", {})


def lifespan(table: pd.DataFrame, settings: Settings = DEFAULTS) -> dict[str, pd.DataFrame]:
    """Test whether age and sex bear on each band, allowing for hospital.

    Parameters
    ----------
    table : pandas.DataFrame
        As for :func:`fit_map`, with ``age``, ``sex`` and ``site``.
    settings : Settings
        As for :func:`fit_map`.

    Returns
    -------
    dict of pandas.DataFrame
        Those of ``models``, ``tests``, ``effects``, ``sites`` and ``regions`` that the data allow;
        see :doc:`/lifespan`. Go by ``p_subject`` in ``tests``.

    Raises
    ------
    NormmapError
        If there are under 10 subjects, or the table was made with other settings.

    Examples
    --------
    >>> import bids_normmap as nm, numpy as np, pandas as pd
    >>> shares = np.random.default_rng(0).dirichlet([80] * 5, size=30)
    >>> table = pd.DataFrame(shares, columns=["delta", "theta", "alpha", "beta", "gamma"])
    >>> table = table.assign(participant_id=range(30), region="Left-Hippocampus")
    >>> found = nm.lifespan(table.assign(age=range(20, 50), sex=["F", "M"] * 15))
    >>> "p_subject" in found["tests"]
    True
    """
    _, rows, features, settings, *_ = _understood(table, settings)
    fit = mapping.fit_map(rows, features, settings.changed(model="static"))
    return lifespan_tables(fit.first, fit.features)


def outcome(values: pd.Series, outcomes: pd.Series) -> dict[str, Any]:
    """Test whether D_RS separates good and poor surgical outcomes.

    Parameters
    ----------
    values : pandas.Series
        Each patient's D_RS.
    outcomes : pandas.Series
        ``"good"``, ``"poor"`` or missing, with the same index.

    Returns
    -------
    dict
        ``auc`` for poor outcomes having the higher D_RS, its ``auc_interval`` and ``auc_p``,
        ``n_good``, ``n_poor`` and the papers' ``tests``; see :doc:`/outcome`.

    Raises
    ------
    NormmapError
        If an outcome is spelled otherwise, or the two indexes cannot be matched. Where only some
        patients lack a match, a warning names them.

    Examples
    --------
    >>> import bids_normmap as nm, pandas as pd
    >>> values = pd.Series([0.1, 0.2, 0.6, 0.5, 0.7, 0.9])
    >>> print(round(nm.outcome(values, pd.Series(["good"] * 3 + ["poor"] * 3))["auc"], 2))
    0.89
    """
    if odd := sorted(set(map(str, pd.Series(outcomes).dropna())) - {"good", "poor"}):
        raise BadInput(f"An outcome is 'good', 'poor' or missing, not '{odd[0]}'. Translate it.")
    values, outcomes = matched(values, outcomes, "values", "outcomes")
    return outcome_statistics(values, outcomes)


def read_map(path: str | Path = "bundled") -> NormativeMap:
    """Open a saved map, or the bundled one.

    Parameters
    ----------
    path : str or pathlib.Path
        A map's ``.tsv`` with its ``.json`` beside it, or ``"bundled"``.

    Returns
    -------
    NormativeMap
        As from :func:`fit_map`.

    Raises
    ------
    NormmapError
        If either file is absent or damaged, or was written in a later format.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> nm.read_map("bundled").n_subjects
    502
    """
    return maps.bundled_map() if path == "bundled" else maps.read_map(Path(path))


def write_map(path: str | Path, normative_map: NormativeMap) -> None:
    """Save a map, which holds no subject's name or values.

    Parameters
    ----------
    path : str or pathlib.Path
        The ``.tsv`` to write. A ``.json`` is written beside it, and must travel with it.
    normative_map : NormativeMap
        From :func:`fit_map` or :func:`read_map`.

    Raises
    ------
    NormmapError
        If it cannot be written.

    Examples
    --------
    >>> import bids_normmap as nm, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nm.write_map(f"{folder}/map.tsv", nm.read_map("bundled"))
    ...     nm.read_map(f"{folder}/map.tsv").n_subjects
    502
    """
    maps.write_map(Path(path), normative_map)
