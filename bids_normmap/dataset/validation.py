"""Report the BIDS validator's errors as warnings; our own readers refuse what they cannot read."""

import json
import os
import subprocess
import tempfile
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

from bids_normmap import notes
from bids_normmap.extras import how_to_get
from bids_normmap.settings import Settings

PATIENCE = 120  # s


def validate(root: Path, settings: Settings) -> None:
    """Run the BIDS validator if it is installed; its errors and its own failure only warn."""
    if settings.skip_bids_validation:
        return
    if not find_spec("bids_validator_deno"):
        notes.info(f"Going on without BIDS validation, which {how_to_get('validator')}")
        return
    try:
        errors = validator_errors(root)
    except (OSError, ValueError, KeyError, subprocess.SubprocessError) as error:
        notes.warn(f"The BIDS validator gave no answer ({type(error).__name__}). Going on without.")
        return
    for code, places in errors.items():
        notes.warn(f"BIDS validator: {code} in {notes.listed(sorted(places), 2)}.")


def validator_errors(root: Path) -> dict[str, list[str]]:
    """Run the BIDS validator, and return the names of the files at fault by error code."""
    import bids_validator_deno
    import deno

    # Run directly, as its own launcher would let it write and fetch absent files from the network.
    script = Path(bids_validator_deno.__file__).with_name("bids-validator.js")
    permissions = ["--no-prompt", "--no-config", "--allow-read", "--allow-env", "--allow-sys"]
    options = ["--format", "json", "--ignoreWarnings", "--ignoreNiftiHeaders"]
    with tempfile.TemporaryDirectory() as cache:
        answer = subprocess.run(
            [deno.find_deno_bin(), "run", *permissions, script, root.absolute(), *options],
            capture_output=True,
            timeout=PATIENCE,
            cwd=cache,
            env=os.environ | {"HOME": cache, "DENO_DIR": cache, "DENO_NO_UPDATE_CHECK": "1"},
        )
    errors = defaultdict(list)
    for issue in json.loads(answer.stdout)["issues"]["issues"]:
        if issue["severity"] == "error":
            code = " ".join(filter(None, [issue["code"], issue.get("subCode")]))
            errors[code].append(Path(issue.get("location", "the dataset")).name)
    return dict(errors)
