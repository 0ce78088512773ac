"""What each output column means, for the JSON sidecars."""

from collections.abc import Mapping
from typing import Any

from bids_normmap.abnormality.cohort_outcome import PLAIN

_MEANINGS = {
    "participant_id": "The subject",
    "session": "The session, without ses-",
    "name": "The channel",
    "x": "Position, left to right, in the sidecar's Space",
    "y": "Position, back to front",
    "z": "Position, bottom to top",
    **{f"mni_{axis}": f"{axis} in MNI152; for native contacts, only approximate" for axis in "xyz"},
    "resection_distance": "From the channel to the nearest voxel centre of the resection mask",
    "lesion_distance": "The same for the lesion mask",
    "map_region": "The region of the map that the row was scored against: its parent",
    "type": "Channel type",
    "hemisphere": "L or R: as declared, else by position",
    "region": "Brain region, by FreeSurfer's name",
    "region_id": "The region's number: FreeSurfer's, for Desikan-Killiany",
    "distance": "From the channel to the nearest grey-matter voxel centre",
    "resected": "1 when removed or ablated at surgery; n/a when unknown",
    "spiking": "1 when it shows interictal spikes; n/a when unknown",
    "lesion": "1 when in a structural lesion; n/a when unknown",
    "soz": "1 when in the seizure onset zone; n/a when unknown",
    "status": "A channel: good or bad. A subject: ok, excluded or failed",
    "status_description": "Why the channel is bad, or has no region",
    "anode": "First contact of a bipolar pair that was derived here",
    "cathode": "Second contact of that pair",
    "spike_rate": "Spikes detected over all the time surveyed, seizures left out",
    "spike_minutes": "Time that was searched for spikes",
    "spike_rate_wake": "Spikes detected in wakefulness",
    "spike_minutes_wake": "Time awake that was searched",
    "spike_rate_sleep": "Spikes detected in sleep",
    "spike_minutes_sleep": "Time asleep that was searched",
    "spike_rate_segments": "Spikes detected in the segments alone; it decides the mark spiking",
    "set_aside_jump": "Pops, steps and lost packets that passed for spikes, and are not counted",
    "set_aside_stimulation": "The same for pulses of stimulation, and what they evoke",
    "set_aside_heartbeat": "The same for heartbeats",
    "night": "1 outside --wake-hours; 0 by day, and where the time is unknown",
    "trial_type": "What was detected",
    "channel": "The channel that shows it",
    "faulty": "1 when every segment dropped it as noisy or faulty; the survey leaves it out",
    "spiking_origin": "Where the spiking mark comes from: clinical, detected, both or review",
    "false_spikes": "1 when a reviewer found that the detections are no spikes; they count nowhere",
    "review": "What a reviewer decided, and what the dataset or a mask had said",
    "datatype": "ieeg or eeg",
    "compromises": "How the segment is less than ideal",
    "elapsed": "Since the exam's first run began",
    "period": "interictal, peri-ictal or ictal",
    "windows": "Monitoring windows that have a D_RS",
    "median_drs": "Median D_RS over those windows",
    "median_drs_interictal": "The same over interictal windows",
    "median_drs_periictal": "The same over peri-ictal windows",
    "localizing_percent": "Percentage of those windows with D_RS at or below 0.5",
    "segment": "The segment's number, from 1",
    "source": "The recording, relative to the dataset",
    "onset": "Start, from the beginning of the source",
    "duration": "Length",
    "usable_duration": "Signal that entered the spectrum of the set 'all'",
    "acq_time": "Date and time of the start",
    "state": "State of consciousness",
    "state_origin": (
        "What told the state: annotation, task, clock, signal (also joined by +), user or unknown"
    ),
    "sampling_frequency": "Sampling rate of the source",
    "reference": "average or bipolar",
    "set": "normative: without marked channels. all: with them; the set that is scored",
    "n_channels": "Channels behind the region's values",
    "reason": "Why it was left out, or has no result",
    "age": "Age",
    "sex": "F or M",
    "site": "Hospital",
    "ilae": "ILAE outcome class",
    "engel": "Engel outcome class",
    "outcome": "Surgical outcome: good or poor",
    "normative": "0 when the subject is held out of the map",
    "outlier": "1 when the sample was dropped from the map as an outlier",
    "used": "1 when the sample is in the map",
    "band": "The feature",
    "n": "Subjects in the map for this region",
    "mean": "Mean over subjects",
    "sd": "Standard deviation over subjects (n - 1)",
    "low_coverage": "1 when the region has fewer than 30 subjects",
    "non_normal": "1 when the values are far from normally distributed",
    "abnormality": "Largest |z| over features",
    "peak_band": "The feature with the largest |z|",
    "centile": "The abnormality's centile (0 to 100) among normative subjects",
    "p_corrected": (
        "Chance that a normal exam with as many regions has any region this abnormal. "
        "A segment's or a subject's is their smallest"
    ),
    "stands_out": "The clearest of the regions that stand out; findings.tsv names them all",
    "marker": "abnormality or spike_rate",
    "basis": "median, segment-N, survey (of spikes), median-drs or given. A subject's leads",
    "leads": "1 for the finding that is shown first, of its exam and marker",
    "verdict": (
        "stands_out; nothing; offset (the whole recording differs); rank_only (no p); or unscored"
    ),
    "regions": "All that stand out, the clearest first. A plan's: those that it removes",
    "resected_unscored": "Resected regions that have no score, and that D_RS leaves out",
    "highest": "The region with the marker's highest value",
    "highest_value": "That value: |z|, or spikes a minute",
    "highest_spared": "The same among spared regions",
    "highest_spared_value": "Its value",
    "unit": "regions, or channels in an exam that has no regions",
    "minutes": "Time behind the median map or the spike rates",
    "median_window_abnormality": "Median over windows of each one's largest |z| (Wang et al. 2023)",
    "abnormality_q25": "Lower quartile over windows of each one's largest |z|",
    "abnormality_q75": "Upper quartile of it",
    "top_share": "Share of the windows in which the region is the most abnormal",
    "n_windows": "Surveyed windows behind the medians; 0 when they are over the segments instead",
    "agrees": "1 when it stands out by abnormality and by spike rate",
    "agree_in": "The regions that stand out by abnormality and by spike rate",
    "p_median_map": "The smallest p_corrected of the median map",
    "stands_out_median_map": "The clearest of the regions that stand out in it",
    "most_abnormal_median_map": "The region with the highest abnormality in it",
    "abnormality_median_map": "That abnormality",
    "offset_median_map": "The whole-recording offset of the median map",
    "drs_median_map": "D_RS of the median map",
    "drs_spikes": "D_RS of spike rate; over channels where there are no regions",
    "most_spiking": "The region with the highest spike rate, or without regions the channel",
    "map_kind": "The reference: cohort, bundled or file",
    "map_adaptation": "Its adaptation: none, site, bipolar, cohort, widened, saved or own median",
    "drs_chance": "Mean D_RS when the channels' scores are shuffled over their places",
    "drs_reason": "Why there is no D_RS",
    "map_n": "Subjects that the row was scored against",
    "drs": "D_RS: 0 when the resected regions are the most abnormal, 1 when the least",
    "drs_low": "Lower end of the 95% interval of D_RS",
    "drs_high": "Upper end of it",
    "drs_min": "Lowest D_RS over the exam's segments",
    "drs_max": "Highest D_RS over them",
    "drs_sd": "Standard deviation of D_RS over them",
    "n_segments": "Segments with a D_RS",
    "dice": "Dice overlap of spiking and resected regions",
    "most_abnormal_spared": "The spared region with the highest abnormality",
    "abnormality_spared": "Its abnormality",
    "adjusted_mean": "Mean at the sidecar's Lifespan age and sex, at an average site",
    "adjusted_sd": "Standard deviation about the trend, within a site",
    "age_onset": "Age at the onset of epilepsy",
    "shift": "How far a subdural contact was moved to correct brain shift; n/a when not examined",
    **{f"original_{axis}": f"{axis} before brain shift was corrected" for axis in "xyz"},
    "electrode_type": "depth, strip or grid",
    "kind": "run, seizure, gap, or a state",
    "label": "The event as it was written; for a run, its task's state",
    "recording": "A digest of the recording's signal, by which a review knows it again",
    "onset_channels": "Where the seizure began, as it was written",
    "session_rank": "The exam's place in time among the subject's, from 1",
    "model": "Fixed effects: null, age, sex, full (both) or interaction",
    "n_rows": "Rows of the regional table in the fit",
    "log_likelihood": "By maximum likelihood",
    "aic": "Akaike's information criterion",
    "bic": "The Bayesian information criterion",
    "r2_marginal": "Fraction of the variance that the fixed effects explain",
    "icc": "Fraction of the rest that lies between sites",
    "site_variance": "Variance between sites",
    "residual_variance": "Variance within a site",
    "singular": "1 when the variance between sites is estimated as zero",
    "preferred": "1 for the lowest BIC among the models without interaction",
    "against": "The simpler model of the likelihood-ratio test",
    "chi2": "The likelihood-ratio statistic",
    "df": "Its degrees of freedom",
    "p": "The test's p-value, uncorrected",
    "p_subject": "The same test with the subject as the unit, allowing for regions and site",
    "method": "ML or REML",
    "term": "intercept, age (per year), male, or age:male",
    "estimate": "The coefficient",
    "se": "Its standard error",
    "profile_low": "Lower end of its 95% profile interval",
    "profile_high": "Upper end of it",
    "site_offset": "The site's predicted difference from the average site",
    "intercept": "The value at age 0",
    "b_age": "Change per year",
    "se_age": "Its standard error",
    "age_sign": "-1 or 1 where the slope's 95% interval lies below or above zero; otherwise 0",
    "onset_rho": "Spearman's rho of the residuals with age of onset",
    "onset_p": "Its p-value, uncorrected",
    "run": "The output folder",
    "differs_in": "Its settings against the first folder's",
    "n_with_drs": "Subjects with a D_RS",
    "n_shared": "Subjects with a D_RS in every folder; the figures are for these",
    "leading_auc": "ROC area for poor outcomes having the higher D_RS, over the basis that leads",
    "leading_auc_low": "Lower end of its 95% interval",
    "leading_auc_high": "Upper end of it",
    "auc": "The same ROC area for the first segment, which the further columns are of too",
    "auc_low": "Lower end of its 95% interval",
    "auc_high": "Upper end of it",
    "drs_rho": "Spearman's rho of D_RS with the first folder's",
    "drs_change": "Median absolute difference from the first folder's D_RS",
    "standard": "The 10-05 place that a scalp channel is given; n/a when digitised",
    "half": "1 or 2: which half of the segment",
    "group": "control or patient",
    "epilepsy_side": "L or R, by participants.tsv",
    "laterality": "Mean abnormality of the left temporal regions less that of the right",
    "delta_laterality": "The same for z_delta",
    "lateralised_to": "The temporal lobe with more delta; without that band, the more abnormal",
    "ipsilateral_excess": "Mean abnormality on the epilepsy's side less that on the other",
    "t": "Its paired t statistic",
    "first": "One of the two maps",
    "second": "The other",
    "rho": "Spearman's rho of their means over the shared regions",
    "made_alike": "What was done to make them comparable",
    "still_differ": "How they still differ",
    "n_regions": "Regions scored",
    "n_resected": "Resected regions among them",
    "n_spared": "Spared regions among them",
    "most_abnormal": "The region with the highest abnormality",
    "offset": "Largest |median z| over features; above 3, suspect gain, state or medication",
    "offset_band": "The feature with that offset",
}
_UNITS = (
    dict.fromkeys(("x", "y", "z", "distance", "resection_distance", "lesion_distance"), "mm")
    | dict.fromkeys(("shift", "original_x", "original_y", "original_z"), "mm")
    | dict.fromkeys(("mni_x", "mni_y", "mni_z"), "mm")
    | dict.fromkeys(("onset", "duration", "usable_duration", "elapsed"), "s")
    | dict.fromkeys(("spike_rate_wake", "spike_rate_sleep", "spike_rate_segments"), "1/min")
    | dict.fromkeys(("spike_minutes", "spike_minutes_wake", "spike_minutes_sleep"), "min")
    | {"sampling_frequency": "Hz", "age": "year", "spike_rate": "1/min", "minutes": "min"}
)


OF_FINDINGS = {  # what these names mean in findings.tsv
    "p": {"Description": "The smallest p_corrected of the regions; n/a for spike rate"},
    "state": {"Description": "The state that is scored; any, for spikes over all the time"},
}


def describe(columns: list[str], about: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """Build a sidecar entry for each known column; ``about`` may give Features and FeatureUnit."""
    features = about.get("Features", ())
    entries = {}
    for column in columns:
        if column in features:
            entries[column] = {"Description": f"The metric's value for {column}"}
            entries[column] |= {"Units": about["FeatureUnit"]} if "FeatureUnit" in about else {}
        elif column in _MEANINGS:
            entries[column] = {"Description": _MEANINGS[column]}
            entries[column] |= {"Units": _UNITS[column]} if column in _UNITS else {}
        elif (feature := column.removeprefix(PLAIN)) in features:
            entries[column] = {"Description": f"D_RS of {feature} itself, without the map"}
        elif column.startswith("log_") and column[4:] in _MEANINGS:
            entries[column] = {
                "Description": f"As {column[4:]}, for log10 values with no outlier removed"
            }
        elif column.startswith("z_"):
            entries[column] = {"Description": f"(value - mean) / SD of the map, for {column[2:]}"}
    return entries
