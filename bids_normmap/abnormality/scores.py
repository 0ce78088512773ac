"""z-scores against a normative map, and the abnormality that they come to (E1)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bids_normmap.errors import BadInput
from bids_normmap.norms.centiles import chances, rarities
from bids_normmap.norms.multiplicity import corrected
from bids_normmap.norms.provenance import Provenance
from bids_normmap.norms.reference import Reference
from bids_normmap.norms.refinement import Refined
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import SEGMENT, labels


@dataclass(frozen=True)
class Scores:
    reference: Reference
    origin: Provenance
    regions: pd.DataFrame
    channels: pd.DataFrame | None  # None where the rows did not come from channels


def score(
    rows: pd.DataFrame, reference: Reference, settings: Settings, with_p: bool = True
) -> pd.DataFrame:
    """Add z_<feature>, abnormality, peak_band, centile and map_n to rows of regions or channels.

    Against a cohort, each subject is left out of the map. A row has an abnormality only
    when it has every z, since the largest of fewer would be too small. Regions also get
    p_corrected, which allows for the number of regions scored in their segment.
    """
    features = reference.features
    if absent := [name for name in features if name not in rows]:
        raise BadInput(f"The map needs {', '.join(absent)}. Add that column to the table.")
    norm = reference.norm(rows)
    z = norm.z(reference.map.on_scale(rows[features]))
    z[norm.n < settings.min_subjects] = np.nan
    abnormality = np.abs(z).max(axis=1)
    peak = np.array(features, object)[np.abs(z).argmax(axis=1)]
    peak[np.isnan(abnormality)] = None
    rarity = rarities(rows, z, norm.n)
    scores = pd.DataFrame(z, rows.index, [f"z_{name}" for name in features]).assign(
        abnormality=abnormality,
        peak_band=peak,
        centile=reference.centile(rarity),
        map_n=norm.n,
    )
    if with_p:
        keys = [rows[name].to_numpy() for name in (*SEGMENT, "set") if name in rows]
        counts = pd.Series(abnormality).groupby(keys, dropna=False).transform("count").to_numpy()
        chance = chances(rarity, reference.pools)
        scores["p_corrected"] = corrected(chance, np.maximum(counts, 1), reference.map.correlation)
    if reference.map.by_parent:
        scores["map_region"] = reference.map.regions_for(rows)
    return pd.concat([rows.drop(columns=scores.columns, errors="ignore"), scores], axis=1)


def with_map_columns(
    scores: pd.DataFrame, reference: Reference, origin: Provenance
) -> pd.DataFrame:
    """Add map_kind and map_adaptation, which say what each row was scored against."""
    label = {"map_kind": origin.kind, "map_adaptation": origin.adaptation}
    scores = scores.assign(**label)
    if isinstance(reference, Refined) and "region" in scores:
        if reference.spread is not None:
            scores.loc[reference.is_alone(labels(scores)), "map_adaptation"] = "widened"
        scores.loc[reference.lacks(scores) & (scores["map_n"] > 0), list(label)] = "cohort", "none"
    return scores
