"""Adding the survey to an exam's results, in an order that is safe to interrupt."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bids_normmap.derivatives import chunks
from bids_normmap.derivatives.chunks import ChunkStore
from bids_normmap.derivatives.exam import update_channels
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.monitoring import Arrays, write_monitoring
from bids_normmap.derivatives.records import Record, with_outputs, write_record
from bids_normmap.derivatives.soundness import write_soundness
from bids_normmap.derivatives.spikes import write_detections, write_spike_shapes
from bids_normmap.measurement.spike_tally import DETECTION, SLEEP, STATES, WAKE
from bids_normmap.measurement.spikes import set_aside_warning
from bids_normmap.notes import Note
from bids_normmap.segments.monitoring import MonitoringPlan
from bids_normmap.segments.screening import LOUD
from bids_normmap.segments.windows import PERIODS

_NOT_KEPT = ("amplitude", "interictal")


@dataclass(frozen=True)
class FinishedSurvey:
    record: Record
    notes: list[Note]  # also in the record


def finish_survey(folder: ExamFolder, record: Record, plan: MonitoringPlan) -> FinishedSurvey:
    """Join the chunks. Call it with the exam's lock; until its last step, it can be repeated."""
    store, settings = ChunkStore.of(folder, record), plan.chunks[0].analyser.settings
    written = [folder.file("monitoring" if record.continuous else "survey")]
    noted = _join_windows(written[0], store, plan)
    parts = [store.segments, *map(store.file, range(len(plan.chunks)))]
    about = {"Settings": record.as_measured, "Sources": record.sources}
    unsound = (entry for part in parts for entry in chunks.read_unsound(part))
    written += write_soundness(folder, unsound, about)
    if not settings.skip_spike_detection:
        tally = chunks.read_tally(parts[0])
        for part in parts[1:]:
            tally.add(chunks.read_tally(part))
        rates = tally.rates(plan.channels)
        noted += [Note("warning", text)] if (text := set_aside_warning(rates)) else []
        written.append(write_spike_shapes(folder, tally, plan.channels, settings.resample))
        written += _join_detections(folder, store, plan, record.as_measured)
        # While the table is replaced, the record must not list its size.
        table = folder.file("channels")
        others = {name: size for name, size in record.outputs.items() if name != table.name}
        write_record(folder, replace(record, outputs=others))
        update_channels(folder, rates)
        written.append(table)
    record = replace(
        with_outputs(record, written), survey_pending=False, notes=[*record.notes, *noted]
    )
    write_record(folder, record)
    store.discard()
    return FinishedSurvey(record, noted)


def _join_windows(path: Path, store: ChunkStore, plan: MonitoringPlan) -> list[Note]:
    """Write the windows as one file, and return a note on any that were left out."""
    paths = [store.file(index) for index in range(len(plan.chunks))]
    kept, amplitudes = 0, defaultdict[str, list[float]](list)
    for windows in map(chunks.read_windows, paths):
        kept += len(windows["onset"])
        for use, chosen in _eligible_windows(windows).items():
            amplitudes[use] += windows["amplitude"][chosen].tolist()
    loudest = {use: LOUD * np.median(own) if own else np.inf for use, own in amplitudes.items()}
    in_segments, length = chunks.read_detections(store.segments), plan.window

    def parts() -> Iterator[Arrays]:
        for chunk, windows in zip(plan.chunks, map(chunks.read_windows, paths), strict=True):
            fit = {  # as for a segment
                use: chosen & (windows["amplitude"] <= loudest[use])
                for use, chosen in _eligible_windows(windows).items()
            }
            windows |= {"for_map": fit["map"], "for_state": fit["wake"] | fit["sleep"]}
            if "spikes" in windows and chunk.analyser.source in in_segments:
                spikes = in_segments[chunk.analyser.source]
                window, spike = np.nonzero(
                    (spikes["onset"] - windows["onset"][:, None]) // length == 0
                )
                np.add.at(windows["spikes"], (window, spikes["channel"][spike]), 1)
            yield {name: rows for name, rows in windows.items() if name not in _NOT_KEPT}

    about = {
        "sources": plan.sources,
        "periods": PERIODS,
        "states": STATES,
        "regions": plan.regions,
        "features": plan.features,
        "channels": plan.channels,
        "reference": plan.reference,
    }
    write_monitoring(path, parts(), about)
    if kept == plan.n_windows:
        return []
    reasons = Counter(reason for part in paths for reason in chunks.read_rejections(part))
    cause = reasons.most_common(1)[0][0] if reasons else "a gap or a marked artefact"
    count = f"{plan.n_windows - kept} of {plan.n_windows}"
    return [Note("info", f"{count} monitoring windows are left out; for example: {cause}")]


def _eligible_windows(windows: Arrays) -> dict[str, np.ndarray]:
    """Mark the windows eligible for the median map of ``--state``, of wake and of sleep."""
    by_state = {
        STATES[state]: windows["interictal"] & (windows["state"] == state)
        for state in (WAKE, SLEEP)
    }
    return {"map": windows["for_map"], **by_state}


def _join_detections(
    folder: ExamFolder,
    store: ChunkStore,
    plan: MonitoringPlan,
    settings: dict[str, Any],
) -> list[Path]:
    """Write exactly the spikes that the rates count, with one chunk in memory at a time."""
    in_segments = chunks.read_detections(store.segments)
    paths: dict[str, list[Path]] = {source: [] for source in in_segments}
    for index, chunk in enumerate(plan.chunks):
        paths.setdefault(chunk.analyser.source, []).append(store.file(index))

    def parts(source: str) -> Iterator[np.ndarray]:
        waiting = in_segments.get(source, np.empty(0, DETECTION))
        for path in paths[source]:
            rows = chunks.read_detections(path)[source]
            is_due = waiting["onset"] <= rows["onset"].max(initial=-np.inf)
            yield np.concatenate([rows, waiting[is_due]])
            waiting = waiting[~is_due]
        yield waiting

    about = {"Settings": settings}
    return [
        path
        for source in paths
        for path in write_detections(folder, source, parts(source), plan.channels, about)
    ]
