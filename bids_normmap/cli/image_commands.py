"""The commands of ``normmap`` that work on scans."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from bids_normmap.cli.options import add_command, add_settings, settings_from

_T1 = "the T1 from before surgery, or its segmentation: a subject's folder, or the image"


def add_image_commands(commands: Any) -> None:
    register = add_command(commands, _register, "align a CT or another scan to the T1", "SCAN")
    register.add_argument("t1", type=Path, metavar="T1", help=_T1)

    contacts = add_command(commands, _contacts, "find the electrodes' contacts in a CT", "CT")
    contacts.add_argument("--t1", type=Path, help=f"{_T1}; otherwise the CT's own space is used")
    contacts.add_argument(
        "--rough-points", type=Path, metavar="TABLE", help="name, x, y, z near each electrode"
    )
    contacts.add_argument("--channels", type=Path, metavar="TABLE", help="a channels.tsv")
    add_settings(contacts, (), "metal_threshold", "contact_pitch")

    resection = add_command(commands, _resection, "derive the resection's mask from two scans")
    resection.add_argument("t1", type=Path, metavar="BEFORE", help=_T1)
    resection.add_argument("after", type=Path, metavar="AFTER", help="the T1 from after surgery")
    add_settings(resection, (), "resection_side", "resection_lobe", "template")

    localise = add_command(commands, _localise, "give native contacts their regions", "ELECTRODES")
    localise.add_argument("t1", type=Path, metavar="T1", help=_T1)
    localise.add_argument("--resection-mask", type=Path, metavar="IMAGE", help="what was removed")
    localise.add_argument("--lesion-mask", type=Path, metavar="IMAGE", help="the lesion")
    add_settings(
        localise,
        (),
        "space",
        "atlas",
        "template",
        "max_distance",
        "resection_distance",
        "skip_brain_shift",
    )

    register.set_defaults(config=None)
    for command in (register, contacts, resection, localise):
        command.add_argument("out_dir", type=Path, metavar="OUT_DIR")


def _scans(arguments: Namespace) -> Any:
    from bids_normmap.workflows.scan_tools import open_scans

    return open_scans(arguments.t1, arguments.out_dir, settings_from(arguments))


def _register(arguments: Namespace) -> None:
    from bids_normmap.workflows.scan_tools import register

    register(arguments.scan, _scans(arguments))


def _contacts(arguments: Namespace) -> None:
    from bids_normmap.workflows.scan_tools import find_contacts

    find_contacts(arguments.ct, arguments.rough_points, arguments.channels, _scans(arguments))


def _resection(arguments: Namespace) -> None:
    from bids_normmap.workflows.scan_tools import find_resection

    find_resection(arguments.after, _scans(arguments))


def _localise(arguments: Namespace) -> None:
    from bids_normmap.workflows.scan_tools import localise_table

    masks = {"resected": arguments.resection_mask, "lesion": arguments.lesion_mask}
    localise_table(arguments.electrodes, masks, _scans(arguments))
