"""The atlas that a setting names: bundled, a user's file, or TemplateFlow's."""

from functools import cache
from pathlib import Path

from bids_normmap.anatomy.atlas import Atlas, desikan_killiany
from bids_normmap.anatomy.label_volume import read_label_volume
from bids_normmap.anatomy.parcellation import Parcellation
from bids_normmap.anatomy.templates import from_templateflow
from bids_normmap.errors import UsageError
from bids_normmap.settings.atlases import BUNDLED, DESIKAN_KILLIANY, label_table


@cache
def open_atlas(name: str) -> Atlas | Parcellation:
    """Load an atlas by name or path, as voxels in MNI152 or as vertices of fsaverage."""
    if name == DESIKAN_KILLIANY:
        return desikan_killiany()
    if name in BUNDLED:
        return Parcellation.bundled(name.partition("-")[2])
    if (path := Path(name)).is_file():
        is_surface = path.suffix == ".annot"
        return Parcellation.read(path) if is_surface else read_label_volume(path, _table_of(path))
    if name.startswith("tpl-"):
        volume = from_templateflow(name, suffix="dseg")
        try:
            table = from_templateflow(name, suffix="dseg", extension=".tsv")
        except UsageError:  # one table may serve all of an atlas's versions
            table = from_templateflow(name.partition("_desc-")[0], suffix="dseg", extension=".tsv")
        return read_label_volume(volume, table)
    raise UsageError(
        f"There is no atlas '{name}'. Give one of {', '.join(BUNDLED)}; the path of a volume or of "
        "lh.NAME.annot; or a TemplateFlow name that starts with tpl-."
    )


@cache
def template_atlas(name: str = DESIKAN_KILLIANY) -> Atlas:
    """Load an atlas as voxels in MNI152, converting a surface atlas if necessary."""
    atlas = open_atlas(name)
    return atlas if isinstance(atlas, Atlas) else atlas.in_template(desikan_killiany())


def surface_atlas(name: str) -> Parcellation:
    """Open an atlas of the surface, with a bundled twin for Desikan-Killiany; refuse a volume."""
    atlas = open_atlas(BUNDLED[1] if name == DESIKAN_KILLIANY else name)  # the same regions
    if isinstance(atlas, Atlas):
        raise UsageError(
            "Scalp EEG needs an atlas of the surface: a bundled one, or lh.NAME.annot."
        )
    return atlas


def _table_of(volume: Path) -> Path:
    if table := label_table(volume):
        return table
    raise UsageError(
        f"{volume.name} has no table of labels. Put one with the columns index and name beside it, "
        "under the same name with .tsv, .csv, .txt or .xlsx."
    )
