"""Where scalp channels lie on the template head: by their names, or as digitised."""

import re
from collections.abc import Sequence
from functools import cache

import mne
import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from bids_normmap import notes
from bids_normmap.dataset.contacts.digitised import LANDMARKS, Digitised, read_digitised
from bids_normmap.dataset.exam import Exam
from bids_normmap.errors import Excluded
from bids_normmap.measurement.channels import COLUMNS
from bids_normmap.measurement.review import with_decisions
from bids_normmap.terms.columns import XYZ
from bids_normmap.terms.names import bare_name

OLDER_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
LEAST_CHANNELS = 16
WORST_FIT = 20.0  # mm between digitised and standard places, at the median
_REFERENCE = r"ref\d?|le|ar|av[ge]?|car|org|[am][12]|a12|cz|cpz|g2"
_NAME = rf"(?:eeg[ _-]*)?([a-z]+ ?\d*h?)\.*(?:\s*[-_: ]\s*({_REFERENCE}))?"


@cache
def standard_places() -> pd.DataFrame:
    """Load the 10-05 positions and three fiducials on fsaverage, in mm, by lower-case name."""
    given = mne.channels.make_standard_montage("fsaverage_1005").get_positions()
    places = given["ch_pos"] | {name: given[name] for name in LANDMARKS}
    return 1000 * pd.DataFrame(places, XYZ).T.rename(str.lower)


def standard_name(channel: str) -> tuple[str | None, str]:
    """Parse a name such as ``EEG T3-REF`` or ``Fc5.`` into its 10-05 position and reference."""
    found = re.fullmatch(_NAME, channel.strip().lower())
    name = found[1].replace(" ", "") if found else ""
    name = OLDER_NAMES.get(name, name)
    return (name, found[2] or "") if found and name in standard_places().index else (None, "")


def place_sensors(channels: Sequence[str], digitised: Digitised | None) -> pd.DataFrame:
    """Tabulate each channel's x, y, z on fsaverage, from its name or as digitised; NaN if unknown.

    The column ``standard`` holds the 10-05 name where that gave the position.
    """
    spelled = pd.DataFrame(
        [standard_name(name) for name in channels], channels, ["name", "reference"]
    )
    if len(references := set(spelled["reference"]) - {""}) > 1:
        raise Excluded(
            f"its channels name different references ({notes.listed(sorted(references))}), and "
            "source estimates need a common one. Export it again against one reference"
        )
    names = spelled["name"].mask(spelled["name"].duplicated(keep=False))
    if alike := _look_alikes(names):
        notes.info(f"{notes.listed(alike, 4)} are a cap's own numbers, not 10-05 places.")
        names = names.mask(names.index.isin(alike))
    standard = standard_places().reindex(names).set_axis(names.index)
    if digitised and (fitted := _on_template(digitised, standard)) is not None:
        notes.info(f"The sensors lie as digitised in {digitised.file_name}.")
        if named := list(fitted.index[fitted["x"].isna() & standard["x"].notna()]):
            notes.info(f"Not digitised, and so placed by their names: {notes.listed(named, 4)}.")
        return fitted.fillna(standard).assign(standard=None)
    return standard.assign(standard=names)


def _look_alikes(names: pd.Series) -> list[str]:
    """Find names that are 10-05 names only by chance, such as C3 among BioSemi's C1 to C32."""
    series = [re.sub(r"\d+.*", "", bare_name(channel).lower()).strip() for channel in names.index]
    share = names.notna().groupby(series).transform("mean")
    return list(names.index[names.notna() & (share < 0.5)])


def _on_template(digitised: Digitised, standard: pd.DataFrame) -> pd.DataFrame | None:
    """Fit digitised positions to the template, by the fiducials or else by the standard names.

    The fit rotates, translates and scales, but never mirrors.
    """
    own, landmarks = digitised.channels.reindex(standard.index), digitised.landmarks
    named = own.dropna().index.intersection(standard.dropna().index)
    if len(landmarks) == len(LANDMARKS):
        fitted = _apply_similarity_fit(own, landmarks, standard_places().loc[landmarks.index])
    elif len(named) >= 8:
        fitted = _apply_similarity_fit(own, own.loc[named], standard.loc[named])
    else:
        notes.warn(
            f"{digitised.file_name} is not used: its coordsystem.json needs NAS, LPA and RPA."
        )
        return None
    if (
        len(named)
        and not np.median(np.linalg.norm((fitted - standard).loc[named], axis=1)) < WORST_FIT
    ):
        notes.warn(f"{digitised.file_name} is not used: its places do not fit the channels' names.")
        return None
    return fitted


def _apply_similarity_fit(
    points: pd.DataFrame, source: pd.DataFrame, target: pd.DataFrame
) -> pd.DataFrame:
    """Rotate, scale and shift points as fits source to target; NaN if source lies on a line."""
    before, after = ((one - one.mean()).to_numpy(float, copy=True) for one in (source, target))
    if np.linalg.matrix_rank(before) < 2:
        return points * np.nan
    turn = Rotation.align_vectors(after, before)[0].as_matrix()
    scale = np.linalg.norm(after) / np.linalg.norm(before)
    return (scale * (points - source.mean()) @ turn.T).set_axis(XYZ, axis=1) + target.mean()


def require_sensors(count: int, unplaced: Sequence[str] = ()) -> None:
    if count >= LEAST_CHANNELS:
        return
    reason = (
        f"{count} scalp channels are good and have a place, and source estimates need "
        f"{LEAST_CHANNELS}"
    )
    if unplaced:
        reason += (
            f"; {notes.listed(unplaced, 4)} name no 10-05 place against a common reference. Give "
            "their positions in electrodes.tsv, with NAS, LPA and RPA in its coordsystem.json"
        )
    raise Excluded(reason)


def places_to_model(channels: pd.DataFrame, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the (places, 3) mm to compute a lead field for, and the row of each of ``names``.

    Sensors at standard places get the whole system, so that one lead field serves every exam.
    """
    if channels["standard"].notna().any():
        places, labels = standard_places(), list(channels["standard"][names])
    else:
        places, labels = channels[XYZ].dropna().round(1), names
    return places.to_numpy(), places.index.get_indexer(labels)


def sensor_table(exam: Exam) -> pd.DataFrame:
    """Build the scalp channel table. Sensors have no region; good ones work and are placed."""
    channels = with_decisions(exam.channels, exam)
    channels = channels[channels["type"] == "EEG"]
    run = next(run for run in exam.recordings if run.files.selected)
    places = place_sensors(list(channels.index), read_digitised(run.files, channels.index))
    unplaced = places["x"].isna() & ~channels["bad"]
    if unplaced.any() and not unplaced.all():
        notes.warn(f"Left out, having no known place: {notes.listed(channels.index[unplaced])}.")
    table = places.assign(type="EEG", status=np.where(channels["bad"] | unplaced, "bad", "good"))
    table["status_description"] = channels["why_bad"].mask(unplaced, "no known place")
    table["review"] = channels["review"]
    return table.reindex(columns=[*COLUMNS, "standard"]).rename_axis("name")


def require_placed(channels: pd.DataFrame) -> None:
    """Raise Excluded if too few channels are good; those without a place do not count."""
    unplaced = channels.index[channels["status_description"] == "no known place"]
    require_sensors(int((channels["status"] == "good").sum()), list(unplaced))
