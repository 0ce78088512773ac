"""The surveyed windows that make an exam's median map in one state."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.finding import ExamKey
from bids_normmap.cohort.filters import is_by_channel
from bids_normmap.cohort.gather import Cohort
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.monitoring import Arrays, read_survey
from bids_normmap.errors import BadInput
from bids_normmap.terms.states import other_states

LEAST_WINDOWS = 2  # a single one holds less than a segment does


class Windows(NamedTuple):
    power: np.ndarray  # (windows, regions, features); NaN where a window lacks a region
    minutes: float


class Surveys:
    """A reader of one exam's survey at a time, which notes the exams that have other states."""

    def __init__(self, cohort: Cohort, features: list[str]) -> None:
        self.cohort, self.features = cohort, features
        self.exams_in: dict[str, set[ExamKey]] = {
            state: set() for state in other_states(cohort.settings.state)
        }

    def windows(
        self, key: ExamKey, regions: np.ndarray, state: str | None = None
    ) -> Windows | None:
        """Read the windows of ``state``, by default ``--state``. None where there are too few."""
        exam, settings = ExamId.of(key[0], key[1]), self.cohort.settings
        if is_by_channel(settings.score_filter):  # the windows were averaged over all channels
            return None
        try:
            survey = read_survey(self.cohort.sources[exam])
        except BadInput as error:
            notes.warn(f"The median map of {exam} is that of its segments: {error}")
            return None
        if survey is None or survey[1]["reference"] != settings.reference:
            return None
        windows, names = survey
        for other, exams in self.exams_in.items():
            if _chosen(windows, names, other).sum() >= LEAST_WINDOWS:
                exams.add(key)
        if (chosen := _chosen(windows, names, state)).sum() < LEAST_WINDOWS:
            return None
        order = [names["features"].index(feature) for feature in self.features]
        columns = pd.Index(names["regions"]).get_indexer(regions)
        power = windows["power"][chosen][:, columns][..., order].astype(float)
        power[:, columns < 0] = np.nan
        length = self.cohort.records[exam].settings.get("monitor_window", settings.monitor_window)
        seconds = windows["usable"][chosen].sum() if "usable" in windows else chosen.sum() * length
        return Windows(power, seconds / 60)


def _chosen(windows: Arrays, names: dict[str, list[str]], state: str | None) -> np.ndarray:
    """Mark the windows chosen for ``state``, or with None those chosen for the map."""
    if (flag := "for_state" if state else "for_map") not in windows:  # from an earlier release
        return np.zeros(0, bool)
    return (
        windows[flag] & (windows["state"] == names["states"].index(state))
        if state
        else windows[flag]
    )
