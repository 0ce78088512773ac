"""Normative maps, scores against them, and the statistics of a cohort."""

import html
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.abnormality.outcome import outcome_statistics
from bids_normmap.abnormality.resection import align_by_label
from bids_normmap.api.inputs import (
    DEFAULTS,
    recipe_of,
    require_same,
    require_type,
)
from bids_normmap.api.plots import plot_brain
from bids_normmap.cohort.map_settings import with_map_defaults
from bids_normmap.cohort.plain_table import PlainTable, parse_features
from bids_normmap.dataset.tables.text import key
from bids_normmap.derivatives import maps
from bids_normmap.derivatives.scores import regional_scores
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.norms import map as mapping
from bids_normmap.norms.lifespan import lifespan_tables
from bids_normmap.norms.merging import merge
from bids_normmap.norms.reference import portable_map
from bids_normmap.settings import Settings
from bids_normmap.workflows.table import score_plain_table


class NormativeMap(mapping.NormativeMap):
    """What is normal in each region. It holds no subject's name or values.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per ``region`` and ``band``, with ``n``, ``mean`` and ``sd``.
    features : list of str
        The bands.
    n_subjects : int
        How many subjects made it.
    """

    @classmethod
    def _of(cls, plain: mapping.NormativeMap) -> "NormativeMap":
        return cls(**{field.name: getattr(plain, field.name) for field in fields(plain)})

    def plot(self, band: str | None = None, figure: str = "mean", axes: Any = None) -> Any:
        """Draw one band's ``mean``, ``sd`` or ``n`` on the brain; by default the first band's."""
        band = band or self.features[0]
        if band not in self.features or figure not in ("mean", "sd", "n"):
            raise UsageError(f"The bands are {', '.join(self.features[:9])}, with mean, sd or n.")
        values = self.table[self.table["band"] == band].set_index("region")[figure]
        return plot_brain(values, self.recipe["atlas"], label=f"{band}: {figure}", axes=axes)

    def save(self, path: str | Path) -> None:
        """Write the map, as :func:`write_map` does."""
        write_map(path, self)

    def _repr_html_(self) -> str:
        means = self.means().dropna().iloc[:, :8].round(3)
        return f"<p>{html.escape(repr(self))}. The means:</p>{means.to_html(max_rows=10)}"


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
    return NormativeMap._of(portable_map(mapping.fit_map(rows, features, settings), settings))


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
    if not (
        is_named and all(isinstance(one, mapping.NormativeMap) for one in normative_maps.values())
    ):
        raise UsageError("Give the maps by name, as in {'north': nm.read_map('north.tsv'), ...}.")
    return NormativeMap._of(merge(normative_maps))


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
    return NormativeMap._of(maps.bundled_map() if path == "bundled" else maps.read_map(Path(path)))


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
    require_type(normative_map, mapping.NormativeMap | None, "a map, such as read_map gives")
    named = normative_map or maps.named_map(settings.normative_map)
    understood = _understood(table, settings, named)
    found, findings = score_plain_table(understood, named)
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
    table: pd.DataFrame, settings: Settings, named: mapping.NormativeMap | None = None
) -> PlainTable:
    """Parse a feature table, checking its recipe; a named map supplies default settings."""
    require_type(table, pd.DataFrame, "a table of regions or channels")
    made = recipe_of(table)
    is_stated = "reference" in {*settings.model_fields_set, *made}
    unlike = [name for name in made if named and made[name] != named.recipe.get(name)]
    settings = with_map_defaults(named, settings, unlike)
    require_same(made, settings)
    return parse_features(table, settings, is_stated)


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
    values, outcomes = align_by_label(values, outcomes, "values", "outcomes")
    return outcome_statistics(values, outcomes)
