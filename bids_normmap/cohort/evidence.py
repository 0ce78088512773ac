"""Each exam's two lines of evidence by region: the median map, and the spike rate."""

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.median_map import STABILITY, over_time
from bids_normmap.abnormality.scores import Scores, labelled, score
from bids_normmap.cohort.filters import is_by_channel
from bids_normmap.cohort.gather import Cohort
from bids_normmap.cohort.selection import with_region_marks
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.files import read_table
from bids_normmap.derivatives.monitoring import read_survey
from bids_normmap.errors import BadInput
from bids_normmap.norms.reference import Reference
from bids_normmap.terms.columns import EXAM

LEAST_WINDOWS = 2  # a single one holds less than a segment does
SPIKES = ["spike_rate", "spike_rate_wake", "spike_rate_sleep", "spike_minutes"]


def surveyed_regions(
    cohort: Cohort, channels: pd.DataFrame, scores: Scores
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give each exam's regions their median scores and spike rates.

    The second table has the channels of exams without regions, each as a region of its own.
    """
    if unfinished := [exam for exam, record in cohort.usable.items() if record.survey_pending]:
        notes.warn(
            f"The survey of {notes.listed(unfinished)} is unfinished, so the median map and spike "
            "rates are those of the segments. Run the participant level again."
        )
    channels = channels[channels["is_used"]]
    unplaced = channels[channels.groupby(EXAM)["region"].transform("count") == 0]
    regions = _regions(channels.dropna(subset="region"), cohort)
    regions = _with_median_scores(regions, cohort, scores) if len(regions) else regions[EXAM]
    return regions, unplaced.assign(region=unplaced["name"])


def is_searched(channels: pd.DataFrame) -> pd.Series:
    """Mark the channels that were searched for spikes."""
    return channels.reindex(columns=["spike_minutes"])["spike_minutes"] > 0


def good_channels(channels: pd.DataFrame) -> pd.DataFrame:
    """Select an exam's good channels: the pairs, where any were derived."""
    good = channels[channels["status"] == "good"]
    return good.dropna(subset="anode") if good["anode"].notna().any() else good


def every_channel(cohort: Cohort) -> pd.DataFrame:
    """Stack the scored exams' channels.

    ``is_used`` marks those that a segment or the survey retained; without segments, the good ones.
    """
    tables, with_segments = [], set()
    if cohort.tables:
        retained = cohort.rows("channel_power", "all")[[*EXAM, "name"]].drop_duplicates()
        every = cohort.tables["channels"].merge(retained[EXAM].drop_duplicates(), on=EXAM)
        is_used = every.merge(retained, "left", indicator=True)["_merge"] == "both"
        if not is_by_channel(cohort.settings.score_filter):
            is_used |= is_searched(every)
        tables.append(every.assign(is_used=is_used))
        with_segments = set(cohort.tables["segments"][EXAM].itertuples(False, None))
    for exam in cohort.usable if not cohort.settings.score_filter else ():
        if (exam.participant_id, exam.session) not in with_segments:
            own = read_table(cohort.sources[exam].file("channels"))
            own = own.assign(is_used=own.index.isin(good_channels(own).index))
            tables.append(own.assign(participant_id=exam.participant_id, session=exam.session))
    columns = [*EXAM, "name", "region", "resected", "soz", *SPIKES, "is_used"]
    channels = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    types = {"resected": "boolean", "soz": "boolean", "is_used": bool}
    return channels.reindex(columns=columns).astype(types | dict.fromkeys(SPIKES, float))


def _regions(channels: pd.DataFrame, cohort: Cohort) -> pd.DataFrame:
    by_region = channels.groupby([*EXAM, "region"])
    regions = by_region.size().rename("n_channels").to_frame().join(by_region[SPIKES].mean())
    return with_region_marks(regions.reset_index(), channels, cohort.settings, EXAM)


def _with_median_scores(regions: pd.DataFrame, cohort: Cohort, scores: Scores) -> pd.DataFrame:
    reference, features = scores.reference, scores.reference.features
    regions = regions.join(cohort.ages, on=EXAM)
    norm = reference.norm(regions)
    norm.sd[norm.n < cohort.settings.min_subjects] = np.nan
    power = np.full((len(regions), len(features)), np.nan)
    stability = np.full((len(regions), len(STABILITY)), np.nan)
    segments, names = _Segments(scores.regions, features), regions["region"].to_numpy()
    for key, own in regions.groupby(EXAM).indices.items():
        exam = ExamId(key[0].removeprefix("sub-"), key[1])
        windows = _windows(cohort, exam, names[own], reference)
        samples = segments.of(key, names[own]) if windows is None else windows
        if len(samples):
            power[own], stability[own] = over_time(samples, norm.take(own), reference.map)
        if windows is None:
            stability[own, STABILITY.index("n_windows")] = 0

    # The median of z is the z of the median, and p is that of the median band power.
    medians = score(regions.join(pd.DataFrame(power, columns=features)), reference, cohort.settings)
    over_windows = pd.DataFrame(stability, columns=STABILITY).astype({"n_windows": int})
    return labelled(medians.drop(columns="centile").join(over_windows), reference, scores.origin)


class _Segments:
    """The segments' band power, which stands in for windows where there are none."""

    def __init__(self, rows: pd.DataFrame, features: list[str]) -> None:
        self.rows_of, self.power = rows.groupby(EXAM).indices, rows[features].to_numpy(float)
        self.segments, self.regions = rows["segment"].to_numpy(), rows["region"].to_numpy()

    def of(self, exam: tuple[str, str], regions: np.ndarray) -> np.ndarray:
        """(segments, regions, features)."""
        own = self.rows_of.get(exam, np.empty(0, int))
        numbers, segment = np.unique(self.segments[own], return_inverse=True)
        power = np.full((len(numbers), len(regions), self.power.shape[1]), np.nan)
        power[segment, pd.Index(regions).get_indexer(self.regions[own])] = self.power[own]
        return power


def _windows(
    cohort: Cohort, exam: ExamId, regions: np.ndarray, reference: Reference
) -> np.ndarray | None:
    """(windows, regions, features) in the map's state; None where the survey has too few."""
    if is_by_channel(cohort.settings.score_filter):  # the windows were averaged over all channels
        return None
    try:
        survey = read_survey(cohort.sources[exam])
    except BadInput as error:
        notes.warn(f"The median map of {exam} is that of its segments: {error}")
        return None
    if survey is None:
        return None
    windows, names = survey
    count = np.sum(windows.get("for_map", 0))  # version 0.1.0 stored no state
    if count < LEAST_WINDOWS or names["reference"] != cohort.settings.reference:
        return None
    order = [names["features"].index(feature) for feature in reference.features]
    columns = pd.Index(names["regions"]).get_indexer(regions)
    power = windows["power"][windows["for_map"]][:, columns][..., order].astype(float)
    power[:, columns < 0] = np.nan
    return power
