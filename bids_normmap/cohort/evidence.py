"""Each exam's two lines of evidence by region: the median map, and the spike rate."""

import numpy as np
import pandas as pd

from bids_normmap.abnormality.median_map import STABILITY, median_over_windows
from bids_normmap.abnormality.scores import score, with_map_columns
from bids_normmap.cohort.filters import is_by_channel
from bids_normmap.cohort.gather import Cohort
from bids_normmap.cohort.selection import with_region_marks
from bids_normmap.cohort.surveys import Surveys
from bids_normmap.derivatives.files import read_table
from bids_normmap.norms.provenance import Provenance
from bids_normmap.norms.reference import Reference
from bids_normmap.terms.columns import EXAM, MARKS

SPIKES = ["spike_rate", "spike_rate_wake", "spike_rate_sleep", "spike_minutes"]
SPIKES += ["spike_minutes_wake", "spike_minutes_sleep"]


def regions_of_channels(cohort: Cohort, channels: pd.DataFrame) -> pd.DataFrame:
    """Give each exam's regions their count of channels, spike rates, marks and age."""
    by_region = channels.groupby([*EXAM, "region"])
    regions = by_region.size().rename("n_channels").to_frame().join(by_region[SPIKES].mean())
    marked = channels.drop(columns=["spiking", "lesion"])
    regions = with_region_marks(regions.reset_index(), marked, cohort.settings, EXAM)
    return regions.join(cohort.ages, on=EXAM)


def is_searched(channels: pd.DataFrame) -> pd.Series:
    """Mark the channels that were searched for spikes."""
    return channels.reindex(columns=["spike_minutes"])["spike_minutes"] > 0


def good_channels(channels: pd.DataFrame) -> pd.DataFrame:
    """Select an exam's good channels: the pairs, where any were derived."""
    good = channels[channels["status"] == "good"]
    return good.dropna(subset="anode") if good["anode"].notna().any() else good


def every_channel(cohort: Cohort) -> pd.DataFrame:
    """Stack the channel tables of the scored exams.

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
    columns = [*EXAM, "name", "region", *MARKS, *SPIKES, "is_used"]
    channels = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    types = dict.fromkeys(MARKS, "boolean") | {"is_used": bool}
    return channels.reindex(columns=columns).astype(types | dict.fromkeys(SPIKES, float))


def median_maps(
    regions: pd.DataFrame,
    surveys: Surveys,
    reference: Reference,
    origin: Provenance,
    state: str | None = None,
    segments: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Score each region's median over the windows of ``state``, by default ``--state``.

    In an exam with too few, the ``segments`` stand in for them.
    """
    features, settings = reference.features, surveys.cohort.settings
    norm = reference.norm(regions)
    norm.sd[norm.n < settings.min_subjects] = np.nan
    power, minutes = np.full((len(regions), len(features)), np.nan), np.full(len(regions), np.nan)
    stability = np.full((len(regions), len(STABILITY)), np.nan)
    instead, names = (
        segments is not None and _Segments(segments, features),
        regions["region"].to_numpy(),
    )
    for exam, own in regions.groupby(EXAM).indices.items():
        if windows := surveys.windows(exam, names[own], state):
            power[own], stability[own] = median_over_windows(
                windows.power, norm.take(own), reference.map
            )
            minutes[own] = windows.minutes
            continue
        if instead and len(samples := instead.of(exam, names[own])):
            power[own], stability[own] = median_over_windows(samples, norm.take(own), reference.map)
        stability[own, STABILITY.index("n_windows")] = 0

    # The median of z is the z of the median, and p is that of the median band power.
    medians = score(regions.join(pd.DataFrame(power, columns=features)), reference, settings)
    over_windows = pd.DataFrame(stability, columns=STABILITY).astype({"n_windows": int})
    medians = medians.drop(columns="centile").join(over_windows).assign(minutes=minutes)
    return with_map_columns(medians, reference, origin)


class _Segments:
    """The segments' band power, used for exams that have too few surveyed windows."""

    def __init__(self, rows: pd.DataFrame, features: list[str]) -> None:
        self.rows_of, self.power = rows.groupby(EXAM).indices, rows[features].to_numpy(float)
        self.segments, self.regions = rows["segment"].to_numpy(), rows["region"].to_numpy()

    def of(self, exam: tuple[str, str], regions: np.ndarray) -> np.ndarray:
        """Return an exam's band power, shape (segments, regions, features)."""
        own = self.rows_of.get(exam, np.empty(0, int))
        numbers, segment = np.unique(self.segments[own], return_inverse=True)
        power = np.full((len(numbers), len(regions), self.power.shape[1]), np.nan)
        power[segment, pd.Index(regions).get_indexer(self.regions[own])] = self.power[own]
        return power
