"""A paragraph for a paper, from the settings that were used."""

from collections.abc import Mapping
from typing import Any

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
Values = Mapping[str, Any]


def methods(
    settings: Values,
    used_map: Values | None,
    monitored: bool,
    segmented: bool = True,
    surveyed: bool = False,
    placed: bool = True,
    unknown_state: float = 0.0,
) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites.

    ``placed``: the channels have regions. ``unknown_state``: the share of segments without a state.
    """
    is_scalp = settings["datatype"] == "eeg"
    kind, source = (
        ("Scalp", "Janiukstyte et al. 2023")
        if is_scalp
        else ("Intracranial", "Woodhouse et al., protocol")
    )
    parts = [
        f"{kind} EEG was analysed with bids-normmap {__version__}, following a published method "
        f"({source})."
    ]
    if segmented:
        parts.append(_segments(settings, unknown_state))
    parts.append(_signals(settings))
    if placed:
        parts.append(_sources(settings) if is_scalp else _contacts(settings))
    else:
        parts.append("No channel had a known region, so none was compared with a normative map.")
    parts.append(_features(settings))
    if used_map:
        parts.append(_scores(settings, used_map, segmented))
    if surveyed:
        parts.append(_survey(settings, monitored, scored=bool(used_map)))
    if surveyed and not settings["skip_spike_detection"]:
        parts.append(_spikes(scored=bool(used_map)))
    if monitored and placed:
        parts.append(
            f"Scoring was {'also ' * segmented}done in consecutive "
            f"{settings['monitor_window']:g} s "
            "windows (Wang et al. 2023), "
            f"those within {settings['periictal']:g} h of a seizure being peri-ictal."
        )
    if settings.get("review"):
        parts.append(
            "A reviewer's decisions on channels, marks or time overrode the automatic ones."
        )
    text = " ".join(parts)
    return text, [reference for cited, reference in REFERENCES.items() if cited in text]


def _segments(s: Values, unknown_state: float) -> str:
    if s.get("segment_table"):
        return "Segments were chosen by the investigators."
    state = {"wake": "wakefulness", "any": "any state", "sleep": "sleep"}.get(
        s["state"], f"stage {s['state']}"
    )
    if s["state"] != "any" and unknown_state == 1:
        state = "time whose state of consciousness was not known"
    elif s["state"] != "any" and unknown_state:
        state += f" or, for {unknown_state:.0%} of them, time of unknown state"
    count = (
        f"Up to {s['segments']} segments, {s['segment_gap']:g} h or more apart,"
        if s["segments"] > 1
        else "One segment"
    )
    typed = "".join(
        f" ({hours:g} h for {kind} seizures)" for kind, hours in s["seizure_gaps"].items()
    )
    return (
        f"{count} of {s['segment_duration']:g} s (at least "
        f"{min(s['min_duration'], s['segment_duration']):g} s usable) "
        f"{'were' if s['segments'] > 1 else 'was'} chosen automatically from {state}, at least "
        f"{s['seizure_gap']:g} h from any marked seizure{typed}."
    )


def _survey(s: Values, monitored: bool, scored: bool) -> str:
    if monitored or s.get("continuous"):
        text = "The whole recording was surveyed"
    elif s.get("survey_duration"):
        text = (
            f"Up to {s['survey_duration'] / 60:g} min of clean interictal time per state, spread "
            "over the exam, was surveyed"
        )
    else:
        return "No time was surveyed beyond the segments."
    text += f" in {s['monitor_window']:g} s windows."
    if scored:
        text += (
            " The median map took each region's median z over the interictal windows in the map's "
            "state (Wang et al. 2023), or over the segments where there was none; its p was that "
            "of the median band power."
        )
    return text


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


def _signals(s: Values) -> str:
    reference = "the common average" if s["reference"] == "average" else "a bipolar montage"
    return (
        f"After faulty channels were removed, signals were referenced to {reference}, band-pass "
        f"filtered from {s['passband'][0]:g} to {s['passband'][1]:g} Hz and notch filtered at the "
        "mains frequency (second-order Butterworth, forward and backward), and resampled to "
        f"{s['resample']} Hz."
    )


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
    detected = (
        ""
        if s["skip_spike_detection"]
        else f" (marked, or with {s['spike_rate']:g} or more detected spikes a minute)"
    )
    return (
        f"{kinds} were assigned to the nearest region of {_atlas(s)} within {s['max_distance']:g} "
        f"mm, and each region took the {s['region_average']} of its channels. Normative data "
        "excluded channels that were resected, lesional, in the seizure onset zone or "
        f"spiking{detected}."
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
    if s["datatype"] == "eeg":
        return text + " Each temporal region was compared with its homologue."
    return text + (
        f" Where resections were known, a region was resected when over {s['resected_share']:.0%} "
        "of its channels were, and D_RS was the area under the ROC curve for spared against "
        "resected regions (Taylor et al. 2022)."
    )
