"""The flags of ``normmap import``."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from bids_normmap.cli.options import add_command, settings_from
from bids_normmap.importing.request import FACTS, SCANS, USUAL_TASK, request_from
from bids_normmap.settings.declared import flag


def add_import_command(commands: Any) -> None:
    command = add_command(commands, _import, "add a hospital's export to a dataset", "BIDS_DIR")
    command.epilog = (
        "Names, numbers and birth dates are removed from headers and file names, and dates are "
        "shifted. Other free text is listed for you to read. Faces in scans are not removed."
    )
    _add_recordings(command)
    _add_contacts(command.add_argument_group("Contacts"))

    facts = command.add_argument_group("Clinical facts")
    facts.add_argument("--clinical", type=Path, metavar="TABLE", help="a row per patient")
    for name, (placeholder, text) in FACTS.items():
        facts.add_argument(flag(name), metavar=placeholder, help=text)

    scans = command.add_argument_group("Scans, as NIfTI or MGZ")
    for name, text in SCANS.items():
        scans.add_argument(flag(name), type=Path, metavar="IMAGE", help=text)
    scans.add_argument("--mask-space", choices=["T1", "MNI152"], help="default: T1, given one")

    privacy = command.add_argument_group("Privacy")
    privacy.add_argument(
        "--remove",
        nargs="+",
        action="extend",
        metavar="WORD",
        help="more names to take out of text",
    )
    privacy.add_argument(
        "--drop-free-text", action="store_true", help="keep only events whose meaning is known"
    )
    privacy.add_argument(
        "--key",
        type=Path,
        metavar="FILE",
        help="the secret that shifts dates; default: ~/.config/bids-normmap/import.key",
    )


def _add_recordings(command: Any) -> None:
    add = command.add_argument
    add("recordings", nargs="+", type=Path, metavar="RECORDING", help="a file, or a folder of them")
    add("--subject", required=True, metavar="LABEL", help="a code, never a name or hospital number")
    add("--session", metavar="LABEL", help="one implantation; needed if more may follow")
    add(
        "--task",
        nargs="+",
        metavar="LABEL",
        help=f"one, or one per RECORDING, such as rest, sleep or ictal (default: {USUAL_TASK})",
    )
    add("--datatype", choices=["ieeg", "eeg"], default="ieeg", help="default: ieeg")
    add("--line-frequency", type=float, choices=[50, 60], help="of the mains, in Hz")
    add("--timezone", metavar="ZONE", help="the ward's, such as Europe/Paris, for times in UTC")
    add("--recorded-reference", metavar="TEXT", help="such as mastoid, or bipolar")
    add("--config", type=Path, metavar="FILE.toml", help="its [mapping] gives your spellings")


def _add_contacts(group: Any) -> None:
    add = group.add_argument
    add(
        "--contacts",
        type=Path,
        metavar="TABLE",
        help="name, x, y, z and marks: a table, or from Slicer, RAVE or Brainstorm",
    )
    add("--sheet", metavar="NAME", help="of --contacts, in a workbook with several")
    add("--space", metavar="NAME", help="MNI152, fsaverage, Talairach, ScanRAS or fsnative")
    add("--units", choices=["mm", "cm", "m"], help="otherwise judged by the size of a head")
    add("--electrode-type", choices=["depth", "grid", "strip"], help="where the table has no type")


def _import(arguments: Namespace) -> None:
    from bids_normmap.workflows.import_patient import import_patient

    given = {name: value for name, value in vars(arguments).items() if value is not None}
    shared = {name: given.pop(name) for name in ("datatype", "line_frequency") if name in given}
    own = {
        name: value for name, value in given.items() if name not in ("run", "config", "bids_dir")
    }
    settings = settings_from(Namespace(config=arguments.config, **shared))
    import_patient(request_from(arguments.bids_dir, own), settings)
