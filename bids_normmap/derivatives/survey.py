"""Completing an exam's results with its survey, in an order that a kill cannot spoil."""

from collections import Counter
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
from bids_normmap.derivatives.spikes import write_detections, write_spike_shapes
from bids_normmap.measurement.spike_tally import DETECTION, STATES, SpikeTally
from bids_normmap.notes import Note
from bids_normmap.segments.monitoring import MonitoringPlan
from bids_normmap.segments.screening import LOUD
from bids_normmap.segments.windows import PERIODS


@dataclass(frozen=True)
class FinishedSurvey:
    record: Record
    left_out: Note | None  # also in the record


def finish_survey(folder: ExamFolder, record: Record, plan: MonitoringPlan) -> FinishedSurvey:
    """Join the chunks. Call it with the exam's lock; until its last step, it can be repeated."""
    store, settings = ChunkStore.of(folder, record), plan.chunks[0].analyser.settings
    written = [folder.file("monitoring" if record.continuous else "survey")]
    left_out = _join_windows(written[0], store, plan)
    if not settings.skip_spike_detection:
        tally, from_segments = _best_tally(store, plan)
        written.append(write_spike_shapes(folder, tally, plan.channels, settings.resample))
        written += _join_detections(folder, store, plan, from_segments, record.settings)
        # While the table is replaced, the record must not vouch for its size.
        table = folder.file("channels")
        others = {name: size for name, size in record.outputs.items() if name != table.name}
        write_record(folder, replace(record, outputs=others))
        update_channels(folder, tally.rates(plan.channels))
        written.append(table)
    noted = [*record.notes, left_out] if left_out else record.notes
    record = replace(with_outputs(record, written), survey_pending=False, notes=noted)
    write_record(folder, record)
    store.discard()
    return FinishedSurvey(record, left_out)


def _join_windows(path: Path, store: ChunkStore, plan: MonitoringPlan) -> Note | None:
    """Returns a note on the windows that were left out, if any were."""
    paths = [store.file(index) for index in range(len(plan.chunks))]
    kept, amplitudes = 0, []
    for windows in map(chunks.read_windows, paths):
        kept += len(windows["onset"])
        amplitudes += windows["amplitude"][windows["for_map"]].tolist()
    loudest = LOUD * np.median(amplitudes) if amplitudes else np.inf

    def parts() -> Iterator[Arrays]:
        for windows in map(chunks.read_windows, paths):
            windows["for_map"] &= windows.pop("amplitude") <= loudest  # as for a segment
            yield windows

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
        return None
    reasons = Counter(reason for part in paths for reason in chunks.read_rejections(part))
    cause = reasons.most_common(1)[0][0] if reasons else "a gap or a marked artefact"
    count = f"{plan.n_windows - kept} of {plan.n_windows}"
    return Note("info", f"{count} monitoring windows are left out; for example: {cause}")


def _best_tally(store: ChunkStore, plan: MonitoringPlan) -> tuple[SpikeTally, np.ndarray]:
    """The windows' spikes, but the segments' for each channel that had more time in those."""
    tally = chunks.read_tally(store.file(0))
    for index in range(1, len(plan.chunks)):
        tally.add(chunks.read_tally(store.file(index)))
    segments = chunks.read_tally(store.segments)
    from_segments = segments.seconds.sum(axis=1) > tally.seconds.sum(axis=1)
    tally.take(segments, from_segments)
    return tally, from_segments


def _join_detections(
    folder: ExamFolder,
    store: ChunkStore,
    plan: MonitoringPlan,
    from_segments: np.ndarray,
    settings: dict[str, Any],
) -> list[Path]:
    """Exactly the spikes that the rates count, with one chunk in memory at a time."""
    in_segments = chunks.read_detections(store.segments)
    paths: dict[str, list[Path]] = {source: [] for source in in_segments}
    for index, chunk in enumerate(plan.chunks):
        paths.setdefault(chunk.source, []).append(store.file(index))

    def parts(source: str) -> Iterator[np.ndarray]:
        waiting = in_segments.get(source, np.empty(0, DETECTION))
        waiting = waiting[from_segments[waiting["channel"]]]
        for path in paths[source]:
            rows = chunks.read_detections(path)[source]
            is_due = waiting["onset"] <= rows["onset"].max(initial=-np.inf)
            yield np.concatenate([rows[~from_segments[rows["channel"]]], waiting[is_due]])
            waiting = waiting[~is_due]
        yield waiting

    about = {"Settings": settings}
    return [
        path
        for source in paths
        for path in write_detections(folder, source, parts(source), plan.channels, about)
    ]
