"""Taking the reference and the state from the map that the user named."""

from collections.abc import Collection

from bids_normmap import notes
from bids_normmap.norms.choice import ADAPTABLE
from bids_normmap.norms.map import NormativeMap
from bids_normmap.settings.declared import Settings, flag


def with_map_defaults(
    stored: NormativeMap | None, settings: Settings, known: Collection[str] = ()
) -> Settings:
    """Take the map's reference and state, unless they are given or otherwise ``known``."""
    if stored is None or stored.recipe["datatype"] != settings.datatype:
        return settings
    taken = {
        name: stored.recipe[name]
        for name in ADAPTABLE
        if name not in {*settings.model_fields_set, *known}
        and stored.recipe[name] != getattr(settings, name)
    }
    if not taken:
        return settings
    options = " ".join(f"{flag(name)} {value}" for name, value in taken.items())
    notes.info(f"Taken from the map: {options}.")
    return Settings(**settings.model_dump(exclude_unset=True) | taken)
