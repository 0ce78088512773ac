"""Where each output file lies."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from bids_normmap.dataset.index import ExamId
from bids_normmap.dataset.tables.text import read_json
from bids_normmap.derivatives import folders
from bids_normmap.derivatives.files import sidecar, write_json, write_text
from bids_normmap.derivatives.locks import locked
from bids_normmap.derivatives.simulated import SIMULATED
from bids_normmap.errors import UsageError, writing

DESCRIBING = "description"  # the lock on the files that describe the dataset and its subjects
EXAM_FILES = {
    "record": "record.json",
    "channels": "channeltable.tsv",
    "electrodes": "space-ScanRAS_electrodes.tsv",
    "coordsystem": "space-ScanRAS_coordsystem.json",
    "labels": "space-T1w_desc-regions_dseg.nii.gz",
    "brain": "space-T1w_desc-brain_T1w.nii.gz",
    "resection": "desc-used_mask.nii.gz",
    "review": "review.tsv",
    "timeline": "timeline.tsv",
    "segments": "segments.tsv",
    "dropped": "desc-dropped_channeltable.tsv",
    "unsound": "desc-unsound_timeline.tsv",
    "channel_power": "desc-channels_bandpower.tsv",
    "region_power": "desc-regions_bandpower.tsv",
    "halves": "desc-halves_bandpower.tsv",
    "monitoring": "desc-continuous_bandpower.h5",
    "survey": "desc-survey_bandpower.h5",
    "spike_shapes": "desc-mean_spikes.h5",
    "median_scores": "desc-median_abnormality.tsv",
    "wake_scores": "desc-wake_abnormality.tsv",
    "sleep_scores": "desc-sleep_abnormality.tsv",
    "findings": "findings.tsv",
    "timecourse": "timecourse.tsv",
    "region_timecourse": "desc-regions_timecourse.tsv",
    "channel_scores": "desc-channels_abnormality.tsv",
    "region_scores": "desc-regions_abnormality.tsv",
}
_NOT_BIDS = (
    "record",
    "channeltable",
    "segments",
    "bandpower",
    "abnormality",
    "findings",
    "spectrum",
    "timecourse",
    "timeline",
    "clinical",
    "figure",
    "xfm",
    "mask",
    "spikes",
    "events",
    "annotations",
    "review",
    "statmap",
    "dseg",
)


@dataclass(frozen=True)
class ExamFolder:
    """The folder of one exam's results."""

    exam: ExamId
    path: Path
    datatype: str

    @classmethod
    def of(cls, output: Path, exam: ExamId, datatype: str) -> "ExamFolder":
        return cls(exam, output.joinpath(*str(exam).split("_", 1), datatype), datatype)

    @property
    def root(self) -> Path:
        """Return the output folder that holds the subject's folder."""
        return self.path.parents[2 if self.exam.session else 1]

    def absolute(self) -> "ExamFolder":
        return replace(self, path=self.path.absolute())

    def file(self, kind: str) -> Path:
        return self.named(EXAM_FILES[kind])

    def named(self, ending: str) -> Path:
        return self.path / f"{self.exam}_{ending}"

    @contextmanager
    def replacing(self) -> Iterator["ExamFolder"]:
        """Yield a draft to replace this folder, with its electrodes.tsv, which users may edit."""
        with folders.replacing(self.path) as draft:
            for path in filter(Path.exists, map(self.file, ("electrodes", "coordsystem"))):
                with writing(path):
                    shutil.copy(path, draft)
            yield replace(self, path=draft)


def exam_folders(root: Path, datatype: str, subject: str = "sub-*") -> list[ExamFolder]:
    """List the ``sub-*/[ses-*/]<datatype>`` folders under ``root``."""
    found = []
    for path in [*root.glob(f"{subject}/{datatype}"), *root.glob(f"{subject}/ses-*/{datatype}")]:
        labels = (part[4:] for part in path.relative_to(root).parts[:-1])
        found.append(ExamFolder(ExamId(*labels), path, datatype))
    return sorted(found, key=lambda folder: folder.exam)


def group_folder(output: Path, datatype: str) -> Path:
    return output / "group" / datatype


def report_file(output: Path, name: str) -> Path:
    return output / f"{name}.html"


def database_file(output: Path) -> Path:
    return output / "group" / "cohort.sqlite"


def is_our_output(folder: Path) -> bool:
    description = folder / "dataset_description.json"
    content = read_json(description) if description.exists() else {}
    return "bids-normmap" in str(content.get("GeneratedBy")) and "FormatVersion" in content


def check_output(bids_dir: Path, output: Path) -> None:
    """Refuse an output folder where writing would change the input or someone else's data."""
    source, target = bids_dir.resolve(), output.resolve()
    if target.is_relative_to(source) and (source / "derivatives") not in target.parents:
        raise UsageError(
            f"{output} lies inside the dataset. Choose a folder outside it, or one such as "
            f"{bids_dir / 'derivatives' / 'normmap'}."
        )
    is_dataset = (output / "dataset_description.json").exists() or any(
        output.glob("sub-*/**/*eeg.json")
    )
    if is_dataset and not is_our_output(output):
        raise UsageError(f"{output} holds another dataset. Choose a new or empty output folder.")


def start_output(output: Path, simulated: bool = False) -> None:
    """Write the output's dataset_description.json and .bidsignore, replacing any there."""
    description = {"Name": "bids-normmap", "BIDSVersion": "1.10.0", "DatasetType": "derivative"}
    mark = {SIMULATED: True} if simulated else {}
    ignored = [
        "group",
        "logs",
        "freesurfer",
        "pooled",
        "figures",
        "*.html",
        "*eeg.fif",
        "*.shape.gii",
        "*_den-10k_desc-abnormality.json",
        "*_desc-brain_T1w.*",
        *(f"*_{suffix}.*" for suffix in _NOT_BIDS),
    ]
    with locked(output, DESCRIBING):
        write_json(output / "dataset_description.json", description | mark)
        write_text(output / ".bidsignore", "\n".join(ignored) + "\n")


def check_table_output(output: Path, *inputs: Path) -> None:
    """Refuse a name under which a table, or its sidecar, would replace an input."""
    if output.suffix.lower() != ".tsv":
        raise UsageError(f"The output is a TSV file: end its name with .tsv, not '{output.name}'.")
    for source in filter(Path.is_file, inputs):
        is_same = output.exists() and output.samefile(source)
        if is_same or sidecar(output).resolve() == sidecar(source).resolve():
            raise UsageError(
                f"Writing {output.name} would replace {source.name} or its sidecar "
                f"{sidecar(source).name}. Choose another name."
            )
