"""Libraries that only some users need."""

from importlib import import_module
from types import ModuleType

from bids_normmap.errors import BadInput


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise BadInput(
            f"{purpose} needs the extra '{extra}'. In the folder of bids-normmap, run "
            f'pip install ".[{extra}]"'
        ) from error
