"""A user's table of channels: each one's region, features and marks."""

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.anatomy.localise import LEAST_FIT
from bids_normmap.anatomy.subdural import TYPE_COLUMNS
from bids_normmap.anatomy.template_contacts import localise_in_template
from bids_normmap.dataset.signals.units import PLAUSIBLE_SD
from bids_normmap.dataset.tables.marks import read_facts, union
from bids_normmap.dataset.tables.regional import normalise_columns, numbers, tidy_cells
from bids_normmap.dataset.tables.text import key
from bids_normmap.errors import BadInput, NoUsableInput, UsageError
from bids_normmap.measurement.sets import GAIN_FREE
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import FROM_BAND_POWER, power_features, sums_to_one
from bids_normmap.terms.columns import MARKS, SEGMENT, XYZ, labels
from bids_normmap.terms.names import bipolar_pairs
from bids_normmap.terms.regions import canonical

NAME_SPELLINGS = ("name", "channel", "channel_name", "ch_name", "contact")
SPIKE_RATE = "spike_rate"  # also the start of further rates, such as spike_rate_sleep


def is_of_channels(table: pd.DataFrame) -> bool:
    """Tell whether a table's rows are channels rather than regions.

    Regions can have a name or a centre too. So a table with a region column also needs a repeated
    region, or names that are bipolar pairs or come with ``power_<band>`` columns.
    """
    table = _named(table)
    has_positions = set(XYZ) <= set(table)
    if "region" not in table:
        return has_positions and "roi_r" not in table
    if "name" in table and (table.columns.str.startswith("power_").any() or _are_pairs(table)):
        return True
    places = table.filter([*SEGMENT, "set", "region"]).dropna(subset="region")
    return (has_positions or "name" in table) and bool(places.duplicated().any())


def tidy_channels(table: pd.DataFrame, settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """Tidy channels as :func:`tidy` does regions, with ``bad`` and any name and spike rate."""
    table = _named(table)
    if "participant_id" not in table:
        raise BadInput("The table has no column participant_id. Add it.")
    facts = read_facts(table, "The table", settings.mapping)
    rates = table.filter(regex=f"^{SPIKE_RATE}").apply(numbers)
    known = _with_features(table, settings).assign(region=_regions(table, facts, settings))
    known = known.drop(columns=[*rates, "name", "bad", "status"], errors="ignore")
    channels, features = tidy_cells(known, settings)
    channels["participant_id"] = channels.groupby(labels(channels))["participant_id"].transform(
        "first"  # sub-01 and 01 are one subject
    )
    if SPIKE_RATE in rates and not settings.skip_spike_detection:
        facts["spiking"] = _with_spike_rate(facts["spiking"], rates[SPIKE_RATE], settings)
    marks = facts[list(MARKS)].dropna(axis=1, how="all")
    channels = channels.assign(**table.filter(["name"]), **marks, **rates)
    channels["bad"] = facts["bad"].fillna(False).astype(bool)
    _check_each_once(channels, table)
    return channels, features


def with_reference_of_names(
    channels: pd.DataFrame, settings: Settings, is_stated: bool
) -> Settings:
    """Set the reference to bipolar if the channels are named as pairs, such as A1-A2.

    ``is_stated`` means that an option or a sidecar gave a reference; a conflict is then an error.
    """
    if "name" not in channels or settings.datatype == "eeg":
        return settings
    subjects = channels.groupby("participant_id")
    are_pairs = pd.Series({subject: _are_pairs(own) for subject, own in subjects})
    paired, single = (notes.listed(are_pairs.index[own], 3) for own in (are_pairs, ~are_pairs))
    if paired and settings.reference != "bipolar":
        if is_stated:
            raise UsageError(
                f"The channels of {paired} are named as bipolar pairs, but --reference or the "
                f"sidecar says {settings.reference}. Say bipolar there, or name single contacts."
            )
        if are_pairs.mean() <= 0.5:
            raise BadInput(
                f"The channels of {paired} are named as bipolar pairs, and those of {single} are "
                "not. Give each reference its own table, or add --reference bipolar if all are."
            )
        notes.info("The channels are named as pairs, so the reference is bipolar.")
        settings = settings.changed(reference="bipolar")
    if single and settings.reference == "bipolar":
        notes.warn(
            f"The channels of {single} are taken as bipolar, though their names do not read as "
            "pairs such as A1-A2. If they are not, score them apart with --reference average."
        )
    return settings


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """Normalise the column names, and rename the column of channel names to ``name``."""
    table = normalise_columns(table.reset_index(drop=True))
    spelling = next((name for name in NAME_SPELLINGS if name in table), "name")
    return table.rename(columns={spelling: "name"})


def _are_pairs(channels: pd.DataFrame) -> bool:
    """Tell whether, for any subject, most channel names are bipolar pairs."""
    subjects = channels.get("participant_id", pd.Series("", channels.index))
    return any(
        2 * len(bipolar_pairs(names)) > len(names)
        for names in channels["name"].dropna().astype(str).groupby(subjects).unique()
    )


def _with_features(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Replace any ``power_<band>`` columns with the features of the chosen metric."""
    columns = [key(f"power_{band}") for band in settings.bands]
    absent = [name for name in columns if name not in table]
    if absent == columns:
        return table
    if absent:
        raise BadInput(f"The table lacks {notes.listed(absent)}. Add it, or name your --bands.")
    if settings.metric not in FROM_BAND_POWER:
        raise UsageError(
            f"Band power cannot give the metric {settings.metric}. "
            f"Use --metric {' or '.join(FROM_BAND_POWER)}."
        )
    power = table[columns].apply(numbers)
    if (power < 0).any(axis=None):
        raise BadInput("The table holds negative power. Give it in µV², not as a logarithm.")
    power = power.where(power > 0)  # a flat channel has no spectrum
    if settings.metric not in GAIN_FREE:
        _check_units(power, table["participant_id"])
    values = power_features(power.to_numpy(), settings)
    return table.drop(columns=columns).assign(**dict(zip(settings.bands, values.T, strict=True)))


def _check_units(power: pd.DataFrame, subjects: pd.Series) -> None:
    low, high = PLAUSIBLE_SD
    amplitude = np.sqrt(power.sum(axis=1, skipna=False)).groupby(subjects).median().dropna()
    are_shares = power.groupby(subjects).apply(sums_to_one).reindex(amplitude.index).astype(bool)
    if len(odd := amplitude[~amplitude.between(low, high) | are_shares]):
        raise BadInput(
            f"The power of {notes.listed(odd.index, 3)} is not in µV²: the median channel's "
            f"amplitude (SD) would be {odd.iloc[0]:,.3g} µV. Convert it, or use --metric relative."
        )


def _regions(table: pd.DataFrame, facts: pd.DataFrame, settings: Settings) -> pd.Series:
    """Take each channel's region from the table, or else look it up by position.

    The table's own regions come first, since its positions may then be in any space.
    """
    sides = facts["hemisphere"].astype(object).where(facts["hemisphere"].notna(), None)
    if "region" in table and table["region"].notna().any():
        with_side = [
            canonical(str(one), side) for one, side in zip(table["region"], sides, strict=True)
        ]
        return pd.Series(with_side, dtype=object).fillna(table["region"])
    points = table.filter(XYZ).apply(numbers)
    points = points.mask((points == 0).all(axis=1), axis=0)  # stands for an unknown position
    contacts = points.assign(hemisphere=sides, **table.filter(TYPE_COLUMNS))
    regions = pd.Series(None, table.index, object)
    for subject, own in contacts.groupby(table["participant_id"]):
        try:
            found = localise_in_template(own.rename(index=lambda row: f"row {row + 1}"), settings)
        except BadInput as error:
            raise BadInput(f"{subject}: {error}") from error
        regions[own.index] = found["region"].to_numpy()
    _report_unplaced(regions.notna(), table["participant_id"], settings)
    return regions


def _report_unplaced(is_placed: pd.Series, subjects: pd.Series, settings: Settings) -> None:
    """Report how many channels have a region; raise `NoUsableInput` if none has."""
    near = f"within {settings.max_distance:g} mm of grey matter in {settings.space or 'MNI152'}"
    if not is_placed.any():
        raise NoUsableInput(f"No channel lies {near}. Check the positions' unit and --space.")
    notes.info(f"{is_placed.sum()} of {len(is_placed)} channels lie {near}, and have a region.")
    shares = is_placed.groupby(subjects).mean()
    if len(few := shares.index[shares < LEAST_FIT]):
        notes.warn(
            f"Under {LEAST_FIT:.0%} of the channels of {notes.listed(few)} lie {near}. "
            "Check their positions and --space."
        )


def _with_spike_rate(spiking: pd.Series, rate: pd.Series, settings: Settings) -> pd.Series:
    """Mark as spiking also the channels whose rate reaches ``--spike-rate``."""
    if (is_high := rate.dropna() >= settings.spike_rate).any():
        notes.info(
            f"{is_high.sum()} channel(s) count as spiking, with a spike_rate of "
            f"{settings.spike_rate:g} or more."
        )
    return union([spiking, is_high], spiking.index)


def _check_each_once(channels: pd.DataFrame, table: pd.DataFrame) -> None:
    identity = table[["name"]] if "name" in table else table[XYZ]
    keys = pd.concat([channels.filter([*SEGMENT, "set"]), identity], axis=1)
    is_known = identity.notna().all(axis=1) & channels["region"].notna()
    if (twice := keys.duplicated() & is_known).any():
        row = twice.idxmax()
        raise BadInput(
            f"The table has more than one row for {channels['participant_id'][row]} "
            f"{notes.listed(identity.loc[row])}. Give each channel its own name, or tell the rows "
            "apart in a column 'segment' or 'session'."
        )
