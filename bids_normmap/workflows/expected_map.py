"""What the participant level can know of the map that its results will be scored against."""

from contextlib import suppress
from pathlib import Path

from bids_normmap import notes
from bids_normmap.cohort.map_settings import with_map_defaults
from bids_normmap.derivatives.layout import exam_folders
from bids_normmap.derivatives.maps import bundled_map, named_map
from bids_normmap.errors import BadInput
from bids_normmap.norms.choice import feature_differences
from bids_normmap.settings import Settings


def adopt_map_settings(bids_dir: Path, settings: Settings) -> Settings:
    """Adopt a named map's reference and state, and warn early if no map could score the results."""
    if settings.normative_map == "auto":
        _warn_if_too_few(bids_dir, settings)
    with suppress(BadInput):  # it may not be made yet; the group level says what is wrong
        return with_map_defaults(named_map(settings.normative_map), settings)
    return settings


def _warn_if_too_few(bids_dir: Path, settings: Settings) -> None:
    """Warn if iEEG features differ from the bundled map's, with too few subjects for a new map."""
    found = feature_differences(settings.recipe(), bundled_map())
    if settings.datatype != "ieeg" or not found:
        return
    count = len({folder.exam.subject for folder in exam_folders(bids_dir, settings.datatype)})
    if 0 < count <= settings.min_subjects:
        options = (
            f"--preset {settings.preset}"
            if settings.preset != Settings().preset
            else "those options"
        )
        notes.warn(
            f"The group level will score nobody: these data differ from the bundled map in "
            f"{'; '.join(found)}, and {count} subject(s) cannot make their own. Leave out "
            f"{options}, or name a map that was made alike in --normative-map."
        )
