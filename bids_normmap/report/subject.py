"""``sub-X.html``: the results, and then the evidence, for each of a subject's exams."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.derivatives.files import read_json, sidecar, write_text
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import read_record
from bids_normmap.derivatives.report_stamps import subject_stamp
from bids_normmap.derivatives.simulated import SIMULATED, is_simulated
from bids_normmap.derivatives.study import of_exam
from bids_normmap.report import evidence
from bids_normmap.report.answer import (
    findings_of,
    leading_spikes,
    monitoring,
    states_section,
    summary_section,
)
from bids_normmap.report.brain import contacts_figure, sensors_figure
from bids_normmap.report.evidence import table_of
from bids_normmap.report.inspection import inspection_data
from bids_normmap.report.methods import Analysed, methods
from bids_normmap.report.packing import Store
from bids_normmap.report.pages import LARGEST, as_script, render
from bids_normmap.report.spikes import spikes_section
from bids_normmap.report.style import Gallery, Picture
from bids_normmap.report.traces import traces_data

LEAST_FOR_TRACES = 400_000  # bytes for each exam, for which pictures are made smaller


def write_subject_report(
    path: Path,
    exams: Sequence[tuple[ExamFolder, ExamFolder]],
    figure_format: str = "png",
    dataset: str = "BIDS_DIR",
) -> None:
    """Write a subject's HTML report.

    Each exam is a pair of folders, of its band power and of its scores; they differ if pooled.

    ``dataset`` is the path from the report to the BIDS folder, for the commands that it shows.
    """
    has_group = path.with_name("group.html").exists()
    store = Store()
    shown = [_exam(source, target, store, figure_format, dataset) for source, target in exams]
    simulated = is_simulated(path.parent) or any(exam["simulated"] for exam in shown)
    content = {"exams": shown, "has_group": has_group, "simulated": simulated, "store": store}
    content["stamp"] = subject_stamp(exams, figure_format, dataset, has_group)
    inspected = {exam["id"]: exam["source"] for exam in shown if exam["inspection"]}
    page = render("subject.html", LEAST_FOR_TRACES * len(inspected), title=path.stem, **content)
    room = (LARGEST - len(page.encode())) // max(len(inspected), 1) - 1000
    traces = {name: traces_data(source, room) for name, source in inspected.items()}
    write_text(path, page.replace("<!--traces-->", as_script(traces), 1))


def _exam(
    source: ExamFolder, target: ExamFolder, store: Store, figure_format: str, dataset: str
) -> dict[str, Any]:
    """Gather an exam's variables and figures. A pooled exam's figures are all drawn anew."""
    record, gallery = read_record(source), Gallery(target.path / "figures", figure_format)
    if source != target:  # the other hospital may have run its subject again
        shutil.rmtree(gallery.folder, ignore_errors=True)
    for draft in gallery.folder.glob(".draft-*"):  # of a run that was killed
        draft.unlink()
    segments = table_of(source, "segments")
    kinds = [(source, "segments")]
    kinds += [(target, kind) for kind in ("timecourse", "median_scores", "region_scores")]
    described = [folder.file(kind) for folder, kind in kinds]
    sidecars = [read_json(sidecar(path)) for path in described if path.exists()]
    about = sidecars[-1] if sidecars else {}
    settings = record.settings | {k: v for one in sidecars for k, v in one["Settings"].items()}
    window = record.settings.get("monitor_window", settings["monitor_window"])
    own = of_exam(record)
    findings = findings_of(target)
    found = summary_section(target, findings, about, gallery)
    unplaced = record.status == "ok" and evidence.is_unplaced(source)
    followed = monitoring(source, target, gallery)
    notes = {
        kind: [n.text for n in record.notes if n.kind == kind]
        for kind in ("warning", "repair", "info")
    }
    notes["warning"] += filter(None, [record.release_warning])
    return {
        "id": f"{source.exam.session}-{settings['datatype']}",
        "session": source.exam.session,
        "is_scalp": settings["datatype"] == "eeg",
        "simulated": is_simulated(source.root) or SIMULATED in about,
        "source": source,
        "record": record,
        "inspection": inspection_data(
            source, target, findings, record, settings["atlas"], store, dataset
        ),
        "changed": evidence.changed_in_review(source),
        "answer": found,
        "states": states_section(target, findings, gallery),
        "unsound": evidence.time_left_out(source),
        "spike_finding": leading_spikes(findings),
        "is_outdated": not findings and target.file("region_scores").exists(),
        "map": about.get("NormativeMap"),
        "notes": notes | {"warning": (found["warnings"] if found else []) + notes["warning"]},
        "monitoring": followed,
        "window": f"{window:g} s",
        "unplaced": unplaced,
        "spikes": spikes_section(source, gallery, window),
        "power": evidence.power_pictures(source, gallery) if unplaced else [],
        "contacts": _contacts(source, target, gallery),
        "timeline": evidence.timeline_picture(source, gallery),
        "segments": segments.to_dict("records"),
        "signals": evidence.signal_pictures(source, gallery, settings),
        "left_out": evidence.left_out(source),
        "scans": evidence.scan_pictures(source, record),
        "methods": methods(
            settings | own,
            [own],
            Analysed(
                used_map=about.get("NormativeMap"),
                monitored=bool(followed),
                segmented=len(segments) > 0,
                surveyed=evidence.is_surveyed(source),
                placed=not unplaced,
                unknown_state=segments["state"].isna().mean() if len(segments) else 0,
            ),
        )
        if len(segments) or followed
        else None,
    }


def _contacts(source: ExamFolder, target: ExamFolder, gallery: Gallery) -> Picture | None:
    """Draw the scalp sensors, or the contacts in a template brain with first-segment scores."""
    channels, power = table_of(source, "channels"), table_of(source, "channel_power")
    if channels.empty or channels["x"].isna().all():
        return None
    if channels["anode"].notna().any():
        channels = channels[channels["anode"].notna()]
    channels = channels.assign(
        is_used=channels["name"].isin(power["name"]) if len(power) else False
    )
    if (channels["type"] == "EEG").all():
        return gallery.add(
            "sensors",
            "The sensors from above; a cross is not used.",
            lambda: sensors_figure(channels),
        )
    if len(scores := table_of(target, "channel_scores")):
        first: pd.DataFrame = scores[scores["segment"] == scores["segment"].min()]
        channels = channels.merge(first[["name", "abnormality"]], how="left")
    return gallery.add(
        "contacts",
        "The channels, seen through a template brain.",
        lambda: contacts_figure(channels),
    )
