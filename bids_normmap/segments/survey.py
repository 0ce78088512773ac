"""What the metadata say of each window, and which windows the default survey reads."""

import numpy as np

from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.intervals import Intervals, merged, within, without
from bids_normmap.measurement.spike_tally import SLEEP, STATES, UNKNOWN, WAKE
from bids_normmap.segments.candidates import EPSILON, Segment
from bids_normmap.segments.rules import admissible, barred_time, in_state, signal_must_agree
from bids_normmap.segments.screening import pick_evenly
from bids_normmap.segments.states import satisfies, stages
from bids_normmap.segments.timeline import Timeline, daytime
from bids_normmap.segments.windows import periods, window_onsets
from bids_normmap.settings import Settings

Windows = dict[str, np.ndarray]  # a row per window, of one run
UNTIMED_SEIZURE = 300.0  # s that are not searched for spikes after an onset that has no end


def describe_windows(
    runs: list[Recording], timeline: Timeline, settings: Settings
) -> list[Windows]:
    """Describe each run's windows from the metadata.

    The columns are ``source``, ``onset``, ``elapsed``, ``period``, ``night``, and:

    - ``state``, as expected, and ``ask_signal``: whether the signal must confirm or tell it;
    - ``seizure_free``, and ``interictal``: also as far from seizures as a segment must be;
    - ``for_map``: interictal and in ``--state``, if the signal turns out to allow it.
    """
    length, map_time = settings.monitor_window, _map_time(timeline, settings)
    described = []
    for index, run in enumerate(runs):
        onsets = window_onsets(run, settings)
        seizures = [
            (start, stop if stop - start > 1 else start + UNTIMED_SEIZURE)
            for start, stop, *_ in timeline.seizures(run)
        ]
        barred = [span for time in barred_time(run, timeline, settings).values() for span in time]
        whole = [(0.0, run.duration)]
        usable = without(whole, [*barred, *seizures, (0.0, settings.skip_start)])
        interictal = _inside(onsets, length, usable)
        state, ask_signal = expected_states(run, onsets, length, timeline, settings)
        windows = {
            "source": np.full(len(onsets), index, np.int32),
            "onset": onsets,
            "elapsed": onsets + timeline.elapsed(run),
            "period": periods(run, onsets, timeline, settings),
            "night": ~_inside(onsets + length / 2, 0, _day(run, settings)),
            "state": state,
            "ask_signal": ask_signal,
            "seizure_free": _inside(onsets, length, without(whole, seizures)),
            "interictal": interictal,
            "for_map": interictal & _inside(onsets, length, map_time[run]),
        }
        described.append(windows)
    return described


def spread_over_exam(by_run: list[Windows], settings: Settings) -> list[Windows]:
    """Pick up to ``--survey-duration`` of interictal windows in each state, evenly spaced.

    Windows that can enter the map get their own quota, as N2 does beside the rest of sleep.
    """
    if not by_run:
        return []
    state, interictal, for_map = (
        np.concatenate([windows[name] for windows in by_run])
        for name in ("state", "interictal", "for_map")
    )
    share = state + len(STATES) * for_map
    most = int(settings.survey_duration / settings.monitor_window + EPSILON)
    chosen = np.zeros(len(state), bool)
    for one in np.unique(share):
        chosen[pick_evenly(np.flatnonzero(interictal & (share == one)).tolist(), most)] = True
    ends = np.cumsum([len(windows["onset"]) for windows in by_run])
    return [
        {name: rows[own] for name, rows in windows.items()}
        for windows, own in zip(by_run, np.split(chosen, ends[:-1]), strict=True)
    ]


def expected_states(
    run: Recording, onsets: np.ndarray, length: float, timeline: Timeline, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Infer each window's state from annotations, the task's name or the clock.

    Returns its index in STATES, and whether the signal must confirm or decide it.
    """
    state, ask_signal = np.full(len(onsets), UNKNOWN, np.int8), np.zeros(len(onsets), bool)
    run_stages = stages(run)
    for index in (WAKE, SLEEP):
        known, certain, untold = [], [], []
        for whole_stage in run_stages:
            stage, _ = in_state(run, whole_stage, STATES[index], timeline, settings)
            is_checked = signal_must_agree(STATES[index], stage.origin, timeline)
            if stage.state:
                known += stage.time
                certain += [] if is_checked else stage.time
            elif is_checked:
                untold += stage.time
        is_known = _inside(onsets, length, known)
        state[is_known] = index
        ask_signal |= is_known & ~_inside(onsets, length, certain)
        ask_signal |= _inside(onsets, length, untold)
    if run.state == "wake" and timeline.spans_hours:  # a task's name says little of the night
        is_night = ~_inside(onsets, length, _day(run, settings))
        state[is_night & ask_signal & (state == WAKE)] = UNKNOWN
    return state, ask_signal


def confirmed_state(expected: int, looks_asleep: bool) -> int:
    """Return the state that the signal shows, or UNKNOWN if it contradicts the clock or task."""
    seen = SLEEP if looks_asleep else WAKE
    return seen if expected in (seen, UNKNOWN) else UNKNOWN


def state_of_segment(segment: Segment, timeline: Timeline, settings: Settings) -> int:
    """Return a segment's index in STATES.

    A segment that the user listed is only assumed to be in ``--state``, so its state is looked up.
    """
    if segment.state_origin == "user":
        run, onsets = segment.recording, np.array([segment.onset])
        state, unconfirmed = expected_states(run, onsets, segment.duration, timeline, settings)
        return UNKNOWN if unconfirmed[0] else int(state[0])
    if segment.state_origin == "task" and settings.state == "any" and timeline.spans_hours:
        return SLEEP if satisfies(segment.state, "sleep") else UNKNOWN  # wake was not confirmed
    return next((i for i in (WAKE, SLEEP) if satisfies(segment.state, STATES[i])), UNKNOWN)


def _map_time(timeline: Timeline, settings: Settings) -> dict[Recording, Intervals]:
    """Find each run's intervals in which a segment could lie.

    Time of unknown state, or night under a task named awake, counts only if there is nothing
    better.
    """
    allowed = admissible(timeline, settings).stages
    has_better = settings.state != "any" and any(
        stage.state and stop - start >= settings.least_duration - EPSILON
        for _, stage in allowed
        for start, stop in stage.time
    )
    time: dict[Recording, Intervals] = {run: [] for run in timeline.runs}
    by_day = {run: list(spans) for run, spans in time.items()}
    for run, stage in allowed:
        if stage.state or not has_better:
            time[run] += stage.time
            is_doubted = (stage.origin, settings.state) == ("task", "wake") and timeline.spans_hours
            by_day[run] += within(stage.time, _day(run, settings)) if is_doubted else stage.time
    return by_day if any(by_day.values()) else time


def _day(run: Recording, settings: Settings) -> Intervals:
    """Return a run's daytime intervals, or the whole run if its start time is unknown."""
    return daytime(run, settings.wake_hours) if run.start else [(0.0, run.duration)]


def _inside(onsets: np.ndarray, length: float, time: Intervals) -> np.ndarray:
    """Tell whether each window lies wholly within the intervals ``time``."""
    starts, stops = np.array([(-np.inf, -np.inf), *merged(time)]).T
    latest = np.searchsorted(starts, onsets + EPSILON, "right") - 1
    return onsets + length <= stops[latest] + EPSILON
