"""A paragraph for a paper, from the record of the run."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from bids_normmap.abnormality.summary import LEAST_RATE
from bids_normmap.detectors.spikes import BAND, LEAST_SPIKES
from bids_normmap.settings.presets import NO_OUTLIERS
from bids_normmap.version import __version__

REFERENCES = {
    "Woodhouse et al., protocol": (
        "Woodhouse H et al. From Bedside to Desktop: A Data Protocol for Normative Intracranial "
        "EEG and Abnormality Mapping."
    ),
    "Taylor et al. 2022": (
        "Taylor PN et al. (2022). Normative brain mapping of interictal intracranial EEG to "
        "localize epileptogenic tissue. Brain. doi:10.1093/brain/awab380"
    ),
    "Wang et al. 2023": (
        "Wang Y et al. (2023). Temporal stability of intracranial electroencephalographic "
        "abnormality maps for localizing epileptogenic tissue. Epilepsia 64:2070-2080. "
        "doi:10.1111/epi.17663"
    ),
    "Woodhouse et al. 2025": (
        "Woodhouse H et al. (2025). Multi-centre normative brain mapping of intracranial EEG "
        "lifespan patterns in the human brain. doi:10.1007/s00429-025-02988-4"
    ),
    "Janiukstyte et al. 2023": (
        "Janiukstyte V et al. (2023). Normative brain mapping using scalp EEG and potential "
        "clinical application. Sci Rep 13:13442. doi:10.1038/s41598-023-39700-7"
    ),
    "Cammoun et al. 2012": (
        "Cammoun L et al. (2012). Mapping the human connectome at multiple scales with diffusion "
        "spectrum MRI. J Neurosci Methods 203:386-397."
    ),
}
_METRICS = {
    "log-relative": "log10(1 + band power in µV²), as a share of its sum over bands",
    "relative": "band power as a share of its sum over bands",
    "absolute": "log10 of band power",
    "psd": "log10 of the spectral density in each frequency bin",
    "pac": "the modulation index of phase-amplitude coupling",
}
_ADAPTED = {
    "site": " It was adapted to each site.",
    "cohort": " Its means and SDs were refined by the normative data of the other subjects here.",
    "saved": " It had been adapted to an earlier cohort.",
    "widened": " Its SDs were widened by the variance between hospitals.",
    "own median": " It was centred on each subject's own median, so scores only rank regions.",
}
_PRESETS = {
    "woodhouse2025": "Woodhouse et al. 2025",
    "taylor2022": "Taylor et al. 2022",
    "wang2023": "Wang et al. 2023",
    "janiukstyte2023": "Janiukstyte et al. 2023",
}
_STATES = {"wake": "wakefulness", "any": "any state", "sleep": "sleep"}
_TABLES = {
    "channels": "band power by channel",
    "regions": "band power by region",
    "scores": "abnormality scores or D_RS, made beforehand,",
    "windows": "abnormality scores or D_RS by window of time, made beforehand,",
}
_WINDOWS = "Each subject's D_RS was the median over their windows (Wang et al. 2023)."
_HOMOLOGUES = "Each temporal region was compared with its homologue."
_MEDIAN_MAP = (
    "The median map took each region's median z over the interictal windows in the map's state "
    "(Wang et al. 2023), or over the segments where there was none; its p was that of the median "
    "band power."
)
_LIFESPAN = (
    "Effects of age and sex on each band were estimated by linear mixed models with the hospital "
    "as a random intercept, where there were several (Woodhouse et al. 2025), and tested with each "
    "subject counted once."
)
Values = Mapping[str, Any]


class Analysed(NamedTuple):
    """Which analyses a run actually did, which its options alone do not tell."""

    used_map: Values | None = None
    monitored: bool = False
    segmented: bool = True
    surveyed: bool = False
    placed: bool = True  # the channels have regions
    unknown_state: float = 0.0  # the share of segments without a state
    outcomes: bool = False  # D_RS was tested against surgical outcome
    lifespan: bool = False  # age and sex were tested
    table: str | None = None  # for a study of a table, what its rows are: one of _TABLES


def methods(settings: Values, exams: Sequence[Values], run: Analysed) -> tuple[str, list[str]]:
    """Write the paragraph, and list the references that it cites.

    ``settings`` has the options of both levels. ``exams`` has each exam's own, as
    ``derivatives.study.of_exam`` gives them. A study of a table has none.
    """

    def each(sentence: Callable[[Values], str]) -> str:
        return _by_exam([sentence(own) for own in exams])

    is_scalp, scored = settings["datatype"] == "eeg", bool(run.used_map)
    if run.table:
        parts = [_table(settings, run), _selection(settings) if run.used_map else ""]
        if run.used_map:
            parts.append(_scores(settings, run.used_map, segmented=True))
        parts += [_drs(settings, run.table == "channels"), _WINDOWS * run.monitored]
        return _with_references([*parts, _outcomes(settings) if run.outcomes else ""])
    parts = [_introduction(settings), each(_recordings)]
    parts += [each(lambda own: _segments(own, run.unknown_state))] * run.segmented
    parts += [each(_signals), each(_review)]
    if run.placed:
        parts.append(each(_sources if is_scalp else _contacts))
    else:
        parts.append("No channel had a known region, so none was compared with a normative map.")
    parts += [_features(settings)]
    if run.used_map:
        parts += [_selection(settings), _scores(settings, run.used_map, run.segmented)]
        parts.append(_HOMOLOGUES if is_scalp else _drs(settings, by_channels=True))
    if run.surveyed:
        parts += [each(_survey), _MEDIAN_MAP * scored]
        parts += [_spikes(scored)] * (not settings["skip_spike_detection"])
    if run.monitored and run.placed:
        parts.append(
            f"Scoring was {'also ' * run.segmented}done in consecutive "
            f"{settings['monitor_window']:g} s windows (Wang et al. 2023), those within "
            f"{settings['periictal']:g} h of a seizure being peri-ictal."
        )
    parts += [_LIFESPAN * run.lifespan, _outcomes(settings) if run.outcomes else ""]
    return _with_references(parts)


def _with_references(parts: list[str]) -> tuple[str, list[str]]:
    """Join the sentences, and list the literature that they cite."""
    text = " ".join(filter(None, parts))
    return text, [reference for cited, reference in REFERENCES.items() if cited in text]


def _by_exam(sentences: list[str]) -> str:
    """Return the sentence if all exams share it; else each variant with its number of exams."""
    counts = Counter(sentences)
    if len(counts) == 1:
        return sentences[0]
    return " ".join(
        f"In {count} of {len(sentences)} exams, {text[0].lower()}{text[1:]}"
        for text, count in counts.most_common()
        if text
    )


def _introduction(s: Values) -> str:
    is_scalp = s["datatype"] == "eeg"
    source = "Janiukstyte et al. 2023" if is_scalp else "Woodhouse et al., protocol"
    paper = _PRESETS[s["preset"]]
    is_default_for_scalp = is_scalp and s["preset"] == "woodhouse2025"
    start = "" if is_default_for_scalp else f", starting from the settings of {paper}"
    return (
        f"{'Scalp' if is_scalp else 'Intracranial'} EEG was analysed with bids-normmap "
        f"{__version__}, following a published method ({source}){start}."
    )


def _table(s: Values, run: Analysed) -> str:
    """Say what a table held. How its signals were processed is for its authors to add."""
    text = f"A table of {_TABLES[str(run.table)]} was analysed with bids-normmap {__version__}."
    if run.table not in ("channels", "regions"):
        return text
    text += (
        f" It was taken to be of {_STATES.get(s['state'], 'stage ' + s['state'])}, with the "
        f"{s['reference']} reference, and the measure was {_METRICS[s['metric']]}."
    )
    if run.table == "regions":
        return text
    detected = f", or with {s['spike_rate']:g} or more spikes a minute where a rate was given"
    return text + (
        f" Channels had the table's regions or, by their positions, the nearest of {_atlas(s)} "
        f"within {s['max_distance']:g} mm; each region took the {s['region_average']} of its "
        "channels. Normative data excluded channels that were marked"
        f"{'' if s['skip_spike_detection'] else detected}."
    )


def _recordings(s: Values) -> str:
    """Say which recordings were used, and what was corrected on reading them."""
    tasks = f" of the task {' or '.join(s['task'])}" if s.get("task") else ""
    filtered = " that matched a filter of BIDS entities" if s.get("bids_filter_file") else ""
    scaled = f", after multiplying them by {s['scale_factor']:g}" if s["scale_factor"] != 1 else ""
    return f"Recordings{tasks}{filtered} sampled at {s['min_rate']:g} Hz or more were used{scaled}."


def _segments(s: Values, unknown_state: float) -> str:
    if s.get("segment_table"):
        return "Segments were chosen by the investigators."
    state = _STATES.get(s["state"], f"stage {s['state']}")
    if s["state"] != "any" and unknown_state == 1:
        state = "time whose state of consciousness was not known"
    elif s["state"] != "any" and unknown_state:
        state += f" or, for {unknown_state:.0%} of all segments, time of unknown state"
    count = (
        f"Up to {s['segments']} segments, {s['segment_gap']:g} h or more apart,"
        if s["segments"] > 1
        else "One segment"
    )
    typed = "".join(
        f" ({hours:g} h for {kind} seizures)" for kind, hours in s["seizure_gaps"].items()
    )
    avoided = [f"the first {s['settling_time']:g} h after implantation"] * (s["datatype"] == "ieeg")
    avoided += [f"the first {s['skip_start']:g} s of a recording"] * bool(s["skip_start"])
    text = (
        f"{count} of {s['segment_duration']:g} s (at least "
        f"{min(s['min_duration'], s['segment_duration']):g} s usable) "
        f"{'were' if s['segments'] > 1 else 'was'} chosen automatically from {state}, at least "
        f"{s['seizure_gap']:g} h from any marked seizure{typed}"
    )
    text += f", avoiding {' and '.join(avoided)} where the data allowed." if avoided else "."
    if s["state"] != "any":
        text += (
            f" In long recordings without marks of the state, {s['wake_hours'][0]:g} to "
            f"{s['wake_hours'][1]:g} h counted as daytime."
        )
    return text


def _signals(s: Values) -> str:
    reference = "referenced to the common average"
    if s.get("recorded_bipolar"):
        reference = "kept in the bipolar montage that they were recorded in"
    elif s["reference"] == "bipolar":
        reference = "referenced to a bipolar montage"
    mains = (
        f"{s['line_frequency']:g} Hz"
        if s["line_frequency"]
        else "the mains frequency (50 and 60 Hz, where unknown)"
    )
    first, second = s["noise_thresholds"]
    return (
        f"After faulty channels were removed (outliers in variance or range were tested at "
        f"{first:g}, then {second:g} scaled MADs), signals were {reference}, band-pass filtered "
        f"from {s['passband'][0]:g} to {s['passband'][1]:g} Hz and notch filtered at {mains} "
        f"(second-order Butterworth, forward and backward), and resampled to {s['resample']} Hz."
    )


def _review(s: Values) -> str:
    text = "A reviewer's decisions on channels, marks or time overrode the automatic ones."
    return text if s.get("review") else ""


def _survey(s: Values) -> str:
    if s.get("continuous"):
        text = "The whole recording was surveyed"
    elif s.get("survey_duration"):
        text = (
            f"Up to {s['survey_duration'] / 60:g} min of clean interictal time per state, spread "
            "over the exam, was surveyed"
        )
    else:
        return "No time was surveyed beyond the segments."
    return f"{text} in {s['monitor_window']:g} s windows."


def _spikes(scored: bool) -> str:
    text = (
        f"Spikes were detected automatically in each channel, as peaks of the {BAND[0]:g}–"
        f"{BAND[1]:g} Hz envelope that were tall, abrupt and brief, or very steep, against medians "
        "of the channel's background, or that resembled such peaks. Seizures, artefacts on most "
        "channels at once, copies made by an average reference, jumps, stimulation and heartbeats "
        "were not counted."
    )
    if scored:
        text += (
            " A region's spike rate was the mean of its channels'. It was not combined with "
            f"abnormality; the two agreed in regions with p < 0.05 and {LEAST_RATE:g} or more "
            f"spikes a minute ({LEAST_SPIKES} or more in all)."
        )
    return text


def _atlas(s: Values) -> str:
    if s["atlas"].startswith("lausanne2018"):
        return f"the Lausanne 2018 atlas at scale {s['atlas'][-1]} (Cammoun et al. 2012)"
    return (
        "the Desikan-Killiany atlas"
        if s["atlas"] == "desikan-killiany"
        else f"the atlas {s['atlas']}"
    )


def _contacts(s: Values) -> str:
    kinds = " and ".join(s["electrode_types"]) + " contacts" if s["electrode_types"] else "Contacts"
    origin = s.get("regions_from") or ("labels" if s.get("region_labels") else "template")
    where = "the patient's own anatomy" if origin == "anatomy" else "a template"
    assigned = (
        f"took the regions of {_atlas(s)} that the dataset's labels gave them"
        if origin == "labels"
        else f"were assigned to the nearest region of {_atlas(s)} within {s['max_distance']:g} mm, "
        f"in {where}"
    )
    detected = f" (marked, or with {s['spike_rate']:g} or more detected spikes a minute)"
    return (
        f"{kinds} {assigned}, and each region took the {s['region_average']} of its channels. "
        "Normative data excluded channels that were resected or lesional (marked, or within "
        f"{s['resection_distance']:g} mm of such a mask), in the seizure onset zone or "
        f"spiking{'' if s['skip_spike_detection'] else detected}."
    )


def _sources(s: Values) -> str:
    return (
        "The heartbeat was projected out where it showed. Sources were estimated by sLORETA on a "
        f"three-layer head model, and averaged with sign flips within the regions of {_atlas(s)}."
    )


def _features(s: Values) -> str:
    bands = "; ".join(
        f"{name} " + ", ".join(f"{a:g}–{b:g}" for a, b in pieces)
        for name, pieces in s["bands"].items()
    )
    rule = "Simpson's rule" if s["integration"] == "simpson" else "summation"
    return (
        f"Spectra were estimated by Welch's method ({s['window']:g} s Hamming windows, "
        f"{s['overlap']:g} s overlap), and bands ({bands} Hz) integrated by {rule}. The measure "
        f"was {_METRICS[s['metric']]}."
    )


def _selection(s: Values) -> str:
    """Say who was left out of the map or of the scores, without naming anyone."""
    parts = []
    if s.get("participant_label") or s.get("session_label"):
        parts.append("Only a selection of the subjects or sessions was analysed.")
    if s.get("pool"):
        parts.append(f"The results of {len(s['pool'])} further hospital(s) were pooled with these.")
    if s["hold_out"]:
        parts.append(f"{len(s['hold_out'])} subject(s) were scored, but held out of the map.")
    if s["map_filter"]:
        parts.append(f"Only data with {' and '.join(s['map_filter'])} served as normative here.")
    if s["score_filter"]:
        parts.append(f"Only data with {' and '.join(s['score_filter'])} were scored.")
    return " ".join(parts)


def _outcomes(s: Values) -> str:
    def classes(name: str, most: int) -> str:
        return f"{name} class 1" + f" to {most}" * (most > 1)

    return (
        f"A good outcome was {classes('ILAE', s['good_ilae'])} or, without that, "
        f"{classes('Engel', s['good_engel'])}, or else as stated. How well D_RS separated the "
        "outcomes was measured by the area under the ROC curve, with a 95% interval from the "
        "larger of Newcombe's and DeLong's variance. One-tailed t-tests and Wilcoxon tests "
        "compared each group with 0.5, and the groups with each other, without correction for "
        "their number."
    )


def _scores(s: Values, used: Values, segmented: bool) -> str:
    origin = {
        "cohort": "this cohort, each left out when scored",
        "bundled": "a published cohort (Woodhouse et al. 2025)",
    }.get(used["kind"], used["credit"] or "another cohort")
    text = f"The normative map came from {used['n_subjects']} subjects of {origin}"
    if used["outlier_threshold"] < NO_OUTLIERS:
        text += f", without samples beyond |z| = {used['outlier_threshold']:g}"
    text += ", with homologous regions pooled." if used["mirror"] else "."
    if used.get("scale") == "log":
        text += " Shares were compared as their logarithms."
    if used["model"] == "lifespan":
        text += " It allowed for age and sex."
    if used.get("bipolar_credit"):
        text += f" It was shifted and scaled to bipolar recordings ({used['bipolar_credit']})."
    text += _ADAPTED.get(used.get("adaptation", ""), "")
    if used["scored_by_parent_region"]:
        text += " Each region was scored against its Desikan-Killiany parent."
    text += (
        " A region's abnormality was its largest |z| over features, where the map held "
        f"{s['min_subjects']} or more subjects."
    )
    if segmented and used.get("calibration") and used["adaptation"] != "own median":
        text += (
            " Its p was the chance of such a score in any of as many normal regions, from "
            "normative subjects left out in turn."
        )
    return text


def _drs(s: Values, by_channels: bool) -> str:
    rule = f"a region was resected when over {s['resected_share']:.0%} of its channels were, and "
    return (
        f"Where resections were known, {rule * by_channels}D_RS was the area under the ROC curve "
        "for spared against resected regions (Taylor et al. 2022)."
    )
