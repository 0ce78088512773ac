"""Every setting, declared once. Flags, TOML keys and the manual's table come from here."""

import json
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from bids_normmap.settings.atlases import BUNDLED, DESIKAN_KILLIANY, identity
from bids_normmap.settings.mapping import Mapping
from bids_normmap.settings.presets import BANDS, PRESETS, SCALP
from bids_normmap.settings.spaces import usual_name
from bids_normmap.settings.values import (
    Bands,
    Count,
    Filters,
    Hour,
    Hours,
    Lobes,
    Positive,
    Range,
    Seconds,
    Sessions,
    Subjects,
    Tasks,
    Words,
)

Scope = Literal["run", "input", "signal", "group"]
SCOPES: dict[Scope, str] = {
    "run": "What to run",
    "input": "Reading the input (participant level; may differ between subjects)",
    "signal": "From signal to features (participant level; the same for a whole cohort)",
    "group": "Map and scores (group level)",
}

Recipe = dict[str, Any]
"""The settings that decide what a feature means; a map scores only features made its way."""
RECIPE = (
    "datatype",
    "atlas",
    "state",
    "reference",
    "passband",
    "resample",
    "window",
    "bands",
    "integration",
    "metric",
    "region_average",
)

FOR_CHANNELS = ("space", "max_distance", "spike_rate", "skip_spike_detection")  # of a plain table
FOR_FITTING = (
    *("preset", *RECIPE, *FOR_CHANNELS, "overlap", "min_rate"),
    *("outlier_threshold", "min_subjects", "mirror", "hold_out", "model", "score_scale"),
)
FOR_SCORING = (*FOR_FITTING, "normative_map", "adapt", "resected_share")
# --help lists these first.
EVERYDAY = (
    "participant_label",
    "dry_run",
    "nprocs",
    "state",
    "reference",
    "freesurfer_dir",
    "review",
    "continuous",
    "preset",
    "normative_map",
    "same_options",
    "force",
)
CONFIG_ONLY = ("mapping", "seizure_gaps")
# These are always paths.
FILES = ("bids_filter_file", "review", "segment_table", "freesurfer_dir", "imaging_dir")

# Features become columns beside these.
RESERVED_COLUMNS = frozenset(
    {"participant_id", "session", "segment", "set", "name", "region", "n", "n_channels", "age"}
    | {"sex", "site", "resected", "normative", "outlier", "abnormality", "centile", "peak_band"}
)


def _setting(scope: Scope, default: Any, text: str, placeholder: str = "") -> Any:
    extra: dict[str, Any] = {"scope": scope, "placeholder": placeholder}
    return Field(default, description=text, json_schema_extra=extra)


class Settings(BaseModel):
    """All decisions of a run, frozen and validated.

    Each flag in :doc:`/settings` is a keyword, with underscores. A keyword wins over ``preset``.
    Spellings such as ``seizure_gap="30min"`` and a ``Path`` work too, though type checkers know
    only the stored forms.

    Raises
    ------
    pydantic.ValidationError
        For an unknown name, an impossible value, or values that contradict each other.

    Examples
    --------
    >>> Settings(preset="wang2023", metric="relative").segment_duration
    30.0
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    participant_label: Subjects = _setting("run", (), "subjects, with or without sub-", "LABEL")
    session_label: Sessions = _setting("run", (), "sessions, with or without ses-", "LABEL")
    task: Tasks = _setting("run", (), "take segments from these tasks only", "LABEL")
    bids_filter_file: str | None = _setting(
        "run", None, "JSON file of BIDS entities that the recordings must match", "FILE.json"
    )
    review: str | None = _setting(
        "run", None, "apply a reviewer's decisions, as a subject's report saves them", "TABLE"
    )
    skip_bids_validation: bool = _setting("run", False, "do not check the dataset against BIDS")
    skip_reports: bool = _setting("run", False, "write no HTML report")
    skip_images: bool = _setting("run", False, "write no NIfTI or GIFTI image of scores or the map")
    figure_format: Literal["png", "svg", "pdf"] = _setting(
        "run", "png", "of the files in figures/; svg and pdf keep text as text, for journals"
    )
    dry_run: bool = _setting("run", False, "say what would be found and done, and write nothing")
    continuous: bool = _setting("run", False, "also follow every window of the whole exam")
    same_options: bool = _setting(
        "run", False, "take the options of the earlier run from OUTPUT_DIR; flags win"
    )
    force: bool = _setting("run", False, "redo exams and reports that are already up to date")
    nprocs: Count = _setting("run", 1, "processes that work side by side", "N")
    scheduler: str | None = _setting(
        "run", None, "run on this Dask scheduler: an address or its file", "ADDRESS"
    )
    preset: Literal["woodhouse2025", "taylor2022", "wang2023", "janiukstyte2023"] = _setting(
        "run", "woodhouse2025", "start from a paper's settings"
    )

    space: Annotated[
        Literal["MNI152", "fsaverage", "Talairach", "ScanRAS", "fsnative"] | None,
        BeforeValidator(usual_name),
    ] = _setting(
        "input", None, "the space that the coordinates are in, whatever the dataset declares"
    )
    region_labels: str | None = _setting(
        "input",
        None,
        "take the regions from this column of labels, and not from coordinates",
        "COLUMN",
    )
    freesurfer_dir: str | None = _setting(
        "input",
        None,
        "FreeSurfer, FastSurfer, sMRIPrep or SynthSeg output; or in derivatives/",
        "DIR",
    )
    recon_all: bool = _setting("input", False, "run FreeSurfer for subjects who lack its output")
    imaging_dir: str | None = _setting(
        "input", None, "a folder of scans, masks and rough points, used before the dataset's", "DIR"
    )
    template: str | None = _setting(
        "input",
        None,
        "a TemplateFlow template to register T1s to, in place of the bundled one",
        "NAME",
    )
    skip_brain_shift: bool = _setting(
        "input", False, "leave grids and strips where they are, even below the brain's surface"
    )
    metal_threshold: Positive = _setting(
        "input", 900.0, "least brightness of a contact in CT, HU", "HU"
    )
    contact_pitch: Positive | None = _setting(
        "input",
        None,
        "mm between the centres of a depth electrode's contacts; otherwise measured",
        "MM",
    )
    resection_side: Literal["L", "R"] | None = _setting(
        "input", None, "where to look for the cavity; otherwise surgery_side in participants.tsv"
    )
    resection_lobe: Lobes = _setting(
        "input",
        (),
        "likewise surgery_lobe: frontal, temporal, parietal, occipital, insular, cingulate",
        "LOBE",
    )
    line_frequency: Positive | None = _setting(
        "input", None, "mains frequency in Hz; otherwise the sidecar's, or both 50 and 60", "HZ"
    )
    scale_factor: Positive = _setting(
        "input", 1.0, "multiply the signals by this, where the files' units are wrong", "FACTOR"
    )
    nwb_series: str | None = _setting(
        "input",
        None,
        "the ElectricalSeries to read, by name or as LFP/NAME, where there are several",
        "NAME",
    )
    segment_table: str | None = _setting(
        "input",
        None,
        "your own segments: a table of source, onset, and optionally duration",
        "TABLE",
    )
    survey_duration: Seconds = _setting(
        "input",
        3600.0,
        "interictal time to read per state, beside the segments, s; 0 for none",
        "SECONDS",
    )
    mapping: Mapping = _setting(
        "input", Mapping(), "your own columns, values and event labels, in our terms"
    )

    datatype: Literal["ieeg", "eeg"] = _setting(
        "signal", "ieeg", "only this kind of recording; otherwise each that there is"
    )
    state: Literal["wake", "N1", "N2", "N3", "REM", "sleep", "any"] = _setting(
        "signal", "wake", "A1: state of consciousness"
    )
    seizure_gap: Hours = _setting(
        "signal", 2.0, "A2: hours between a segment and any seizure", "HOURS"
    )
    seizure_gaps: dict[str, Hours] = _setting(
        "signal", {}, "A2: those hours for each type of seizure, by a word in its label"
    )
    wake_hours: tuple[Hour, Hour] = _setting(
        "signal",
        (8.0, 22.0),
        "A1: from and until which hour a long exam counts as daytime",
        "FROM UNTIL",
    )
    settling_time: Hours = _setting(
        "signal",
        24.0,
        "hours after implantation that are avoided when there is other data",
        "HOURS",
    )
    min_rate: Positive = _setting("signal", 200.0, "A3: lowest sampling rate, Hz", "HZ")
    reference: Literal["average", "bipolar"] = _setting("signal", "average", "A4: reference")
    segment_duration: Seconds = _setting("signal", 70.0, "A5: length of a segment, s", "SECONDS")
    min_duration: Seconds = _setting(
        "signal",
        30.0,
        "A5: least usable signal in a segment where the data allow no more, s",
        "SECONDS",
    )
    skip_start: Seconds = _setting(
        "signal", 0.0, "start of a run to avoid, as far as it can be, s", "SECONDS"
    )
    segments: Count = _setting("signal", 3, "A6: segments per exam, at most", "N")
    segment_gap: Hours = _setting("signal", 4.0, "A7: hours between segments", "HOURS")
    atlas: str = _setting(
        "signal",
        DESIKAN_KILLIANY,
        "the regions: desikan-killiany, lausanne2018-scale1 to 4, a file, or a TemplateFlow name",
        "NAME_OR_FILE",
    )
    max_distance: Annotated[float, Field(ge=0)] = _setting(
        "signal", 5.0, "B1: farthest that a contact may lie from grey matter, mm", "MM"
    )
    resection_distance: Annotated[float, Field(ge=0)] = _setting(
        "signal",
        5.0,
        "B2: a contact this near a resection or lesion mask counts as in it, mm",
        "MM",
    )
    electrode_types: Words = _setting(
        "signal", (), "D1: use only these channel types (SEEG, ECOG, DBS)", "TYPE"
    )
    noise_thresholds: tuple[Positive, Positive] = _setting(
        "signal",
        (16.0, 12.0),
        "D2: scaled MADs beyond which a channel is noisy, in rounds 1 and 2",
        "FIRST SECOND",
    )
    spike_rate: Positive = _setting(
        "signal",
        3.0,
        "detected spikes a minute from which a channel counts as spiking",
        "PER_MINUTE",
    )
    skip_spike_detection: bool = _setting("signal", False, "use the clinical spiking marks alone")
    passband: Range = _setting(
        "signal", (0.5, 80.0), "D3: edges of the band-pass filter, Hz", "LOW HIGH"
    )
    resample: Count = _setting("signal", 200, "D3: sampling rate after preprocessing, Hz", "HZ")
    window: Seconds = _setting("signal", 2.0, "Welch window, s", "SECONDS")
    overlap: Seconds = _setting("signal", 1.0, "overlap of Welch windows, s", "SECONDS")
    bands: Bands = _setting(
        "signal", BANDS, "frequency bands in Hz, as NAME=LOW-HIGH[+LOW-HIGH]", "NAME=LOW-HIGH"
    )
    integration: Literal["sum", "simpson"] = _setting(
        "signal", "sum", "how the bins of a band are added up"
    )
    metric: Literal["log-relative", "relative", "absolute", "psd", "pac"] = _setting(
        "signal", "log-relative", "D4: what is mapped"
    )
    region_average: Literal["mean", "median"] = _setting(
        "signal", "mean", "D5: how the channels of a region are combined"
    )
    monitor_window: Seconds = _setting(
        "signal", 30.0, "length of a monitoring window, s", "SECONDS"
    )
    periictal: Hours = _setting(
        "signal", 1.0, "hours around a seizure that are peri-ictal", "HOURS"
    )

    outlier_threshold: Positive = _setting(
        "group", 4.0, "D6: |z| beyond which a sample is left out of the map", "Z"
    )
    min_subjects: Annotated[int, Field(ge=2)] = _setting(
        "group", 5, "subjects that a region needs in the map to be scored", "N"
    )
    mirror: bool = _setting("group", False, "pool each region with its homologue")
    hold_out: Subjects = _setting(
        "group", (), "subjects who are scored but kept out of the map", "LABEL"
    )
    normative_map: str = _setting(
        "group",
        "auto",
        "the map to score against: auto, cohort, bundled, or a map's path",
        "NAME_OR_FILE",
    )
    adapt: bool = _setting(
        "group", False, "fit the map to this hospital, from its other subjects' unmarked regions"
    )
    model: Literal["static", "lifespan"] = _setting(
        "group", "static", "lifespan also allows for age, sex and site"
    )
    score_scale: Literal["auto", "linear", "log"] = _setting(
        "group", "auto", "score the features as they are, or their log10; auto is log for scalp EEG"
    )
    map_filter: Filters = _setting(
        "group", (), "who makes the map, such as site=A,B age=18-65", "FIELD=VALUE"
    )
    score_filter: Filters = _setting(
        "group", (), "who is scored, such as electrode_type=depth", "FIELD=VALUE"
    )
    pool: Words = _setting(
        "group", (), "other hospitals' output folders to add, as [NAME=]FOLDER", "DIR"
    )
    resected_share: Annotated[float, Field(ge=0, lt=1)] = _setting(
        "group",
        0.25,
        "E2: a region is resected when more than this share of its channels is",
        "SHARE",
    )
    good_ilae: Annotated[int, Field(ge=1, le=5)] = _setting(
        "group", 2, "highest ILAE class that counts as a good outcome", "CLASS"
    )
    good_engel: Annotated[int, Field(ge=1, le=3)] = _setting(
        "group", 1, "highest Engel class that counts as a good outcome", "CLASS"
    )

    @model_validator(mode="wrap")
    @classmethod
    def _start_from_preset(cls, given: Any, validate: Any) -> Any:
        """Lay the given settings over their preset, and both over scalp defaults for scalp EEG."""
        if not isinstance(given, dict):
            return validate(given)
        given = {k: str(v) if isinstance(v, PurePath) else v for k, v in given.items()}
        given = PRESETS.get(str(given.get("preset")), {}) | given
        settings = validate(SCALP | given if given.get("datatype") == "eeg" else given)
        settings.model_fields_set.intersection_update(given)  # scalp defaults count as unset
        return settings

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        edges = [edge for pieces in self.bands.values() for piece in pieces for edge in piece]
        narrowest = min(high - low for pieces in self.bands.values() for low, high in pieces)
        types = {name.upper() for name in self.electrode_types}
        rules = {
            "--overlap must be shorter than --window": self.overlap < self.window,
            "--segment-duration and --min-duration must hold at least one --window": (
                self.window <= self.least_duration
            ),
            "--monitor-window must hold at least one --window": self.window <= self.monitor_window,
            "--window is too short to resolve the narrowest of --bands": (
                narrowest * self.window >= 1
            ),
            "--bands must lie within --passband": (
                self.passband[0] <= min(edges) and max(edges) <= self.passband[1]
            ),
            "--passband must end below half of --resample and of --min-rate": (
                self.passband[1] < min(self.resample, self.min_rate) / 2
            ),
            "a relative --metric needs two --bands or more": (
                len(self.bands) > 1 or "relative" not in self.metric
            ),
            "--bands must not take the name of another column": (
                not RESERVED_COLUMNS & set(self.bands)
            ),
            "--reference and --electrode-types are for --datatype ieeg": (
                self.datatype == "ieeg" or (self.reference == "average" and not types)
            ),
            "--score-scale log is for a relative --metric": (
                self.score_scale != "log" or "relative" in self.metric
            ),
            "--electrode-types are SEEG, ECOG and DBS": types <= {"SEEG", "ECOG", "DBS"},
        }
        if broken := [rule for rule, holds in rules.items() if not holds]:
            raise ValueError("; ".join(broken))
        return self

    def __repr_args__(self) -> list[tuple[str, Any]]:
        """Show only what differs from the defaults."""
        return [(name, v) for name, v in self if v != Settings.model_fields[name].default]

    @property
    def least_duration(self) -> float:
        """Return the shortest usable signal that makes a segment, in s."""
        return min(self.min_duration, self.segment_duration)

    @property
    def scores_logs(self) -> bool:
        """Tell whether log10 is scored: by default for relative scalp power, which is skewed."""
        if self.score_scale == "auto":
            return self.datatype == "eeg" and self.metric == "relative"
        return self.score_scale == "log"

    @classmethod
    def names(cls, *scopes: Scope) -> list[str]:
        return [
            name
            for name, field in cls.model_fields.items()
            if isinstance(extra := field.json_schema_extra, dict) and extra["scope"] in scopes
        ]

    def values(self, *scopes: Scope) -> dict[str, Any]:
        """Return the settings of these scopes as JSON values, with files by their names alone."""
        values = self.model_dump(mode="json", include=set(self.names(*scopes)))
        values |= {"pool": [PurePath(one).name for one in self.pool]} if "pool" in values else {}
        values |= {"atlas": identity(self.atlas)} if "atlas" in values else {}
        paths = [name for name in (*FILES, "normative_map") if values.get(name)]
        return values | {name: PurePath(values[name]).name for name in paths}

    def recipe(self) -> Recipe:
        return {name: value for name, value in self.values("signal").items() if name in RECIPE}

    def given(self) -> dict[str, Any]:
        """Return the signal settings set explicitly or by a preset, as in :meth:`values`."""
        return {k: v for k, v in self.values("signal").items() if k in self.model_fields_set}

    def anywhere(self) -> "Settings":
        """Return a copy with absolute paths, for a process that has another working directory."""
        given = {name: getattr(self, name) for name in ("atlas", *FILES)}
        paths = {name: Path(path) for name, path in given.items() if path and path not in BUNDLED}
        return self.model_copy(
            update={k: str(v.absolute()) for k, v in paths.items() if v.exists()}
        )

    def changed(self, **changes: Any) -> "Settings":
        """Return a validated copy with other values."""
        copy = Settings(**self.model_dump() | changes)
        copy.model_fields_set.intersection_update({*self.model_fields_set, *changes})
        return copy


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_flags(options: dict[str, Any]) -> list[str]:
    """Spell options of plain values and lists as they are typed."""
    words = []
    for name, value in options.items():
        values = value if isinstance(value, list) else [] if value is True else [value]
        words += [flag(name), *map(str, values)] * (value is not False)
    return words


def differences(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    """List where two sets of values disagree, as ``--reference: bipolar against average``."""
    found = []
    for name in ours:
        mine, other = ours[name], theirs.get(name, ours[name])
        if mine == other:
            continue
        if isinstance(mine, dict) and isinstance(other, dict) and mine.keys() == other.keys():
            same = {key for key in mine if mine[key] == other.get(key)}
            mine, other = ({k: v for k, v in d.items() if k not in same} for d in (mine, other))
        found.append(f"{flag(name)}: {shown(mine)} against {shown(other)}")
    return found


def shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)
