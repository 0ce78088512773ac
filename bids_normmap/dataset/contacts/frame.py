"""Decide the space, axes and units of an electrodes.tsv from all the files that describe it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bids_normmap import notes
from bids_normmap.dataset.contacts.spaces import (
    NATIVE,
    TEMPLATES,
    axes_in,
    is_other_template,
    may_be_the_patients,
    space_named,
    spaces_in,
    template_of_image,
)
from bids_normmap.dataset.images import Images, intended_images
from bids_normmap.dataset.index import RunFiles, dataset_root, entities
from bids_normmap.dataset.tables.text import decode, key, read_fields
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import XYZ

MILLIMETRES_IN = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001, "in": 25.4}
_UNITS = {
    "mm": r"mm|millimet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "m": r"m|met(er|re)s?",
    "um": r"[uµμ]m|microns?|micromet(er|re)s?",
    "in": r"in|inch(es)?",
}
SYSTEM, NAME, DESCRIPTION = "iEEGCoordinateSystem", "the file's name", "the description"
INTENDED, SIDECAR, README = "IntendedFor", "electrodes.json", "the README"


@dataclass(frozen=True)
class Space:
    declared: str  # as the dataset names it
    template: str | None  # a key of TEMPLATES or of NATIVE
    units: str  # as found where the coordinates are usable; otherwise as declared
    image: Path | None = None  # that native coordinates belong to
    other_images: tuple[Path, ...] = ()  # which IntendedFor names too
    scales: tuple[float, ...] = (1.0, 1.0, 1.0)  # convert x, y, z to RAS, in ``units``
    problem: str | None = None  # why the space or the axes are unknown


@dataclass(frozen=True)
class Statements:
    """What each source (sidecars, file name, README) says about one electrodes.tsv."""

    path: Path
    spaces: dict[str, list[str]]
    axes: dict[str, set[str]]
    units: str | None  # of coordsystem.json
    column_units: list[str | None]  # of electrodes.json
    images: list[Path]  # native ones
    description: str

    def meant(self, *origins: str) -> set[str]:
        """Return the spaces that these sources name; unsupported templates keep their spelling."""
        names = [name for origin in origins for name in self.spaces[origin]]
        return {space_named(n) or n for n in names if space_named(n) or is_other_template(n)}

    def quoted(self, *origins: str) -> str:
        """Format what these sources say about the space, for a message."""
        said = {origin: self.spaces[origin] for origin in origins if self.meant(origin)}
        return "; ".join(f"{origin} says {notes.listed(said[origin])}" for origin in said)


def read_space(path: Path, run: RunFiles, images: Images, settings: Settings) -> Space:
    """Decide a table's space, axes and units from its sidecars and README; --space overrules."""
    said = _gather_statements(path, run)
    named = [*said.spaces[SYSTEM], *said.spaces[NAME]]
    declared = next((name for name in named if name.lower() != "other"), None)
    declared = declared or next(iter(named), "undeclared")
    template: str | None = settings.space
    problem = None
    if settings.space:
        if space_named(declared) != template:
            notes.info(f"{path.name}: space {declared} is taken as {template}, as --space says.")
    else:
        template, problem = _decide_space(said, declared)
    signs, axes_problem = _decide_axes(said, template)
    units, factors = _decide_units(said)
    scans = said.images
    is_the_t1s = template == "ScanRAS" and (settings.space or declared.lower() != "acpc")
    if is_the_t1s and not scans:
        scans = _own_t1(path, images)
    scales = tuple(sign * factor for sign, factor in zip(signs, factors, strict=True))
    image = next(iter(scans), None)
    return Space(declared, template, units, image, (*scans[1:],), scales, problem or axes_problem)


def _gather_statements(path: Path, run: RunFiles) -> Statements:
    """Collect what the name, sidecars and README say of a table's space, axes and units."""
    label = entities(path).get("space")
    systems = [one for one in run.coordsystems if entities(one).get("space") == label]
    if not systems and len(run.electrodes) == 1:
        systems = [one for one in run.coordsystems if "space" not in entities(one)]
    fields = {name: value for one in systems for name, value in read_fields(one).items()}
    columns = _described_columns(path, run)
    system = str(fields.get("ieegcoordinatesystem", ""))
    description = str(fields.get("ieegcoordinatesystemdescription", ""))
    of_columns = ". ".join(str(column.get("description", "")) for column in columns)
    images = intended_images(fields.get("intendedfor"), path)
    templates = [template_of_image(image.name) for image in images]
    native = [image for image, template in zip(images, templates, strict=True) if not template]
    texts = {SYSTEM: system, NAME: label or "", DESCRIPTION: description, SIDECAR: of_columns}
    return Statements(
        path=path,
        spaces={
            SYSTEM: [system] if system else [],
            NAME: [label] if label else [],
            DESCRIPTION: spaces_in(description),
            INTENDED: ["native"] if native else [name for name in templates if name],
            SIDECAR: spaces_in(of_columns),
            # The README covers the whole dataset, so it cannot contradict one of several tables.
            README: _spaces_in_readme(path) if len(run.electrodes) == 1 else [],
        },
        axes={origin: axes for origin, text in texts.items() if (axes := axes_in(text))},
        units=_unit(fields.get("ieegcoordinateunits")),
        column_units=[_unit(column.get("units")) for column in columns],
        images=native,
        description=description,
    )


def _described_columns(path: Path, run: RunFiles) -> list[dict[str, Any]]:
    """Read the entries of electrodes.json for x, y and z."""
    fields: dict[str, Any] = {}
    for sidecar in run.electrode_sidecars:
        if entities(sidecar).items() <= entities(path).items():
            try:
                fields |= read_fields(sidecar)
            except BadInput as error:
                notes.warn(f"{error} Until then, any units or axes given there are not used.")
    entries = [fields.get(axis, "") for axis in XYZ]
    return [
        {key(k): v for k, v in one.items()} if isinstance(one, dict) else {"description": one}
        for one in entries
    ]


def _spaces_in_readme(path: Path) -> list[str]:
    """List the template spaces that the README's sentences on coordinates name."""
    root = dataset_root(path)
    readmes = (root / f"README{ending}" for ending in ("", ".md", ".txt", ".rst"))
    try:
        text = " ".join(decode(one.read_bytes()) for one in readmes if one.is_file())
    except OSError:
        return []
    about = r"(?i)coordinate|\bspace\b|locali[sz]ation|template"
    sentences = [one for one in re.split(r"\.\s|\n\s*[\n*-]", text) if re.search(about, one)]
    return [name for name in spaces_in(". ".join(sentences)) if space_named(name) not in NATIVE]


def _decide_space(said: Statements, declared: str) -> tuple[str | None, str | None]:
    """Return the space and None, or None and the reason that it is unknown.

    A BIDS name takes precedence; without one, the description and the IntendedFor image decide.
    """
    file_name, formal = said.path.name, said.meant(SYSTEM, NAME)
    described, intended = said.meant(DESCRIPTION), said.meant(INTENDED)
    is_surface = "fsnative" in described and not any(
        name.lower().startswith("scan") for name in said.spaces[DESCRIPTION]
    )
    is_open = said.spaces[SYSTEM] == [] or said.spaces[SYSTEM][0].lower() == "other"
    if formal == {*NATIVE}:
        found = said.meant(SYSTEM)
    elif formal:
        found = formal if is_open or said.meant(SYSTEM) else set()
    elif re.search(r"(?i)(voxel|pixel) (ind|coord|space)", said.description):
        return None, f"by their description, the coordinates in {file_name} are voxels of a picture"
    elif is_surface and described <= {*NATIVE}:
        found = {"ScanRAS"}  # that is, native; which kind is settled below
    else:
        # "Native" in a description does not tell which of the patient's scans is meant.
        found = described | intended if intended or not described & {*NATIVE} else set()
        found = {"ScanRAS"} if found == {*NATIVE} else found
        found = found if is_open or described - {*NATIVE} else set()
        if found <= described - intended and may_be_the_patients(said.description):
            found -= {*TEMPLATES}
    if len(found) != 1 or not found <= {*TEMPLATES, *NATIVE}:
        return None, _why_unknown(said, declared, formal)

    (space,) = found
    if space == "ScanRAS" and is_surface and "scan" not in declared.lower():
        space = "fsnative"
        notes.info(f"{file_name} is in FreeSurfer's surface RAS, by its description.")
    elif not formal and space in TEMPLATES:
        notes.repair(f"{file_name} is taken as {space}: {said.quoted(DESCRIPTION, INTENDED)}.")
    elif formal and not said.meant(SYSTEM):
        notes.repair(
            f"{file_name}: no coordsystem.json names the space; {declared} is from the name."
        )
    if declared.lower().startswith("icbm452"):
        notes.warn(f"{file_name}: {declared} is taken as MNI152, which it only resembles.")
    if against := [origin for origin in said.spaces if _contradicts(said, origin, space)]:
        notes.warn(
            f"{file_name} is read as {space}, but {said.quoted(*against)}. If that is right, "
            "give that name to --space."
        )
    return space, None


def _contradicts(said: Statements, origin: str, space: str) -> bool:
    """Tell whether ``origin`` rules out ``space``, allowing for loose words like "native"."""
    meant = said.meant(origin)
    spelled = {name.lower() for name in said.spaces[origin]}
    if space in TEMPLATES:
        # A template has a surface RAS too, and is reached from the patient's own scan.
        meant -= {*NATIVE} if origin == INTENDED or "native" not in spelled else set()
        meant |= {"fsaverage"} if "mni" in spelled else set()
    elif origin == README:
        return False
    elif meant == {*NATIVE} and any(name.startswith("scan") for name in spelled):
        return True  # both conventions in one text
    elif spelled & {"native", "individual", "acpc", "t1w"} and "fsnative" not in meant:
        return False
    return bool(meant) and space not in meant


def _why_unknown(said: Statements, declared: str, formal: set[str]) -> str:
    what = f"{declared}, not a template's"
    if len(formal) > 1:
        what = f"both {said.spaces[NAME][0]} and {said.spaces[SYSTEM][0]}"
    elif is_other_template(declared):
        what = f"{declared}, a template with no known transform to MNI152"
    hints = said.quoted(DESCRIPTION, INTENDED, SIDECAR, README)
    names = [n for o in (DESCRIPTION, SIDECAR, README) for n in said.spaces[o] if space_named(n)]
    if len({space_named(name) for name in names}) == 1:
        name = max(names, key=len).replace(" ", "")
        remedy = f"if that is right, give --space {name}"
    else:
        remedy = (
            "if it is in fact MNI152, fsaverage, Talairach or the T1's own (ScanRAS), say which "
            "with --space"
        )
    return "; ".join(filter(None, [f"the space of {said.path.name} is {what}", hints, remedy]))


def _decide_axes(said: Statements, space: str | None) -> tuple[tuple[int, ...], str | None]:
    """Apply :func:`signs_to_ras`; a space that BIDS names is RAS by its definition."""
    axes = dict(said.axes)
    for origin in (SYSTEM, NAME):
        if {name.lower() for name in said.spaces[origin]} - {"t1w", "native", "individual"}:
            axes |= {origin: {"RAS"}} if said.meant(origin) else {}
    signs, doubt = signs_to_ras(axes, space, said.path.name)
    remedy = (
        "Give the coordinates and their description in RAS; or, for LPS, call the space Other and "
        "describe it as LPS"
    )
    return signs, doubt and f"{doubt}. {remedy}"


def signs_to_ras(
    axes: dict[str, set[str]], space: str | None, file_name: str
) -> tuple[tuple[int, ...], str | None]:
    """Return the signs that convert x, y and z to RAS, and any reason to doubt left and right.

    ``axes`` has the orientation codes that each source states. Only LPS is converted, since
    programs use the other codes in opposite senses.
    """
    codes = set().union(*axes.values())
    if codes <= {"RAS", "R"}:
        return (1, 1, 1), None
    if codes - {"L"} == {"LPS"} and space != "fsnative":
        notes.repair(f"{file_name} is described as LPS, so x and y are negated.")
        return (-1, -1, 1), None
    words = {"L": "x to the left", "R": "x to the right"}
    quoted = "; ".join(
        f"{origin} means {notes.listed(sorted(words.get(code, code) for code in own))}"
        for origin, own in axes.items()
        if own
    )
    return (1, 1, 1), f"left and right are in doubt in {file_name}: {quoted}"


def _unit(text: object) -> str | None:
    """Normalise a unit's spelling; keep an unknown one in lower case, and give None for n/a."""
    word = str(text or "").strip().lower()
    known = (unit for unit, rule in _UNITS.items() if re.fullmatch(rule, word))
    return next(known, None if word in ("", "n/a") else word)


def _decide_units(said: Statements) -> tuple[str, list[float]]:
    """Return the declared unit, still to be checked by head size, and each column's factor."""
    stated = {"coordsystem.json": [said.units], SIDECAR: said.column_units}
    by_origin = {origin: sorted({*filter(None, units)}) for origin, units in stated.items()}
    every = {unit for units in by_origin.values() for unit in units}
    if picture := next((unit for unit in sorted(every) if re.search("pixel|voxel", unit)), None):
        return picture, [1.0] * 3
    if len(every) > 1 or every - {*MILLIMETRES_IN}:
        quoted = "; ".join(f"{o} says {notes.listed(u)}" for o, u in by_origin.items() if u)
        notes.warn(
            f"The units of {said.path.name} are in doubt: {quoted}. The size of a head decides."
        )
    usual = said.units or next(iter(by_origin[SIDECAR]), "undeclared")
    columns = [unit or usual for unit in said.column_units]
    is_mixed = len(by_origin[SIDECAR]) > 1
    if {*columns} <= {*MILLIMETRES_IN} and (is_mixed or {*columns} <= {"um", "in"}):
        return "mm", [MILLIMETRES_IN[unit] for unit in columns]
    return usual, [1.0] * 3


def _own_t1(path: Path, images: Images) -> list[Path]:
    """Find the T1w that BIDS ties ScanRAS to: the session's own, or else the only one."""
    own = images.session_t1 or images.t1
    if len(own) == 1 and own[0].exists():
        notes.info(f"{path.name} names no image, so it is taken to lie on {own[0].name}.")
        return [own[0].absolute()]
    if own and images.freesurfer_dir:
        notes.warn(
            f"{path.name} is taken to lie on FreeSurfer's T1. If it belongs to "
            f"{' or '.join(scan.name for scan in own[:3])}, name that in IntendedFor, and fetch it."
        )
    return []
