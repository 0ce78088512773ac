"""Placing contacts on a shaft: one at the tip, then one every pitch until the lead begins.

The pitch is the distance in mm between the centres of neighbouring contacts.
"""

from dataclasses import dataclass

import numpy as np

from bids_normmap.errors import UsageError
from bids_normmap.imaging.shafts import STEP, Shaft

SLACK = 0.3  # of the pitch
DARK = 0.12  # of a contact's metal, under which there is none
LEAD = 0.7  # of a contact's metal, under which an even stretch is the lead
DIM = 0.6  # of a contact's metal, under which a tip may be a speck of something else
MOUTH = 4.5  # mm before a bolt, in which its rim and chips of bone pass for contacts
FAINT = 3  # outer contacts that the channels may add to those that show; more would be in the lead
TIP = 1.1  # mm from where the metal starts to the middle of the first contact


@dataclass(frozen=True, eq=False)
class PlacedContacts:
    points: np.ndarray
    remarks: tuple[str, ...] = ()
    doubt: str | None = None  # why the numbers cannot be trusted


def measure_pitch(shaft: Shaft) -> float | None:
    """Measure the pitch in mm; None if the contacts bloom together or are unevenly spaced."""
    steps = np.diff(shaft.peaks()[:12])
    if len(steps) < 3:
        return None
    even = steps[np.abs(steps / np.median(steps) - 1) < 0.2]
    return float(even.mean()) if len(even) >= max(3, 0.6 * len(steps)) else None


def place_contacts(
    shaft: Shaft, count: int | None, given: float | None, usual: float | None
) -> PlacedContacts:
    """Place the contacts along a shaft, noting any doubt about their numbers.

    ``count`` is the highest channel's number, ``given`` the user's pitch, and ``usual`` the pitch
    that all other electrodes share.
    """
    seen, remarks, doubt = measure_pitch(shaft), [], None
    if given and seen and abs(seen / given - 1) > 0.12:
        doubt = f"its contacts are {seen:.1f} mm apart, not {given:g}"
    if given and given < 2:
        raise UsageError(
            f"A pitch of {given:g} mm is too fine for a CT. Give --contact-pitch in mm."
        )
    pitch = seen or given or usual
    places, is_contact = _walk(shaft, pitch or 3.5, seen is not None)
    if not pitch:
        return PlacedContacts(
            shaft.at(places[:1]), (), "its contacts bloom together; give their pitch"
        )
    if not (seen or given):
        remarks.append(f"its contacts bloom together, and get the others' pitch, {pitch:.1f} mm")
    visible = 1 + int(np.flatnonzero(is_contact).max(initial=0))
    steps = np.diff(places[:visible]) / pitch
    odd = np.flatnonzero(np.abs(steps - 1) > 1.5 * SLACK)
    if len(odd):
        where = "the step after contact " + ", ".join(str(index + 1) for index in odd)
        missing = np.maximum(steps[odd].round().astype(int) - 1, 0)
        is_whole = (np.abs(steps[odd] - steps[odd].round()) < SLACK).all()
        sizes = np.diff([-1, *odd, visible - 1])
        are_groups = len(odd) > 1 and np.ptp(sizes[:-1]) == 0 and sizes[0] >= max(3, sizes[-1])
        if are_groups or (count == visible and sizes[0] > 1 and not is_whole):
            remarks.append(f"its contacts lie in groups: {where} is longer")
        elif (
            is_whole
            and count != visible
            and (count == visible + missing.sum() or max(missing) == 1)
        ):
            fills = [
                np.linspace(places[index], places[index + 1], number + 2)[1:-1]
                for index, number in zip(odd, missing, strict=True)
            ]
            places, visible = np.sort(np.concatenate([places, *fills])), visible + missing.sum()
            remarks.append(f"{missing.sum()} faint contact(s) are filled in, at {where}")
        else:
            doubt = doubt or f"{where} is irregular"
    if shaft.is_cut_off:
        doubt = doubt or "its metal goes on through bone or calcium, which hides the tip"
    metals = shaft.metal[(places[:visible] / STEP).astype(int)]
    if visible > 3 and metals[0] < DIM * np.median(metals[1:5]):
        if count == visible - 1:
            doubt = doubt or "its tip is faint, and the channels agree only without it"
        remarks.append("contact 1 is faint; if it is only a speck, every number is one too high")
    if count and visible < count <= min(len(places), visible + FAINT):
        remarks.append(f"contacts after number {visible} are faint, and placed by the pitch")
        visible = count
    if count and count < visible:
        remarks.append(
            f"it seems to have {visible} contacts, and has {count} channels; a speck before the "
            "tip or a swapped name would do that"
        )
        if visible <= count + 2:  # the lead's start can pass for a contact
            visible = count
    return PlacedContacts(shaft.at(places[:visible]), tuple(remarks), doubt)


def _walk(shaft: Shaft, pitch: float, is_resolved: bool) -> tuple[np.ndarray, np.ndarray]:
    """Step from tip to bolt; return each place where a contact could lie, and whether one shows."""
    along, peaks = STEP * np.arange(len(shaft.metal)), shaft.peaks()
    level = np.percentile(shaft.metal[: int(25 / STEP)], 80)
    first = min(level, shaft.metal[along < 3.5].max())
    tip = along[np.argmax(shaft.metal > 0.4 * first)] + TIP
    if not is_resolved:
        peaks = peaks[:0]
    else:  # in step with the contacts that show
        tip = peaks[0] - pitch * max(int((peaks[0] - tip) / pitch + SLACK), 0)
    places, shows, expected = [tip], [True], tip + pitch
    while expected < along[-1] - 1:
        metal = np.interp(expected, along, shaft.metal)
        ahead = peaks[peaks > expected - SLACK * pitch]
        is_near = len(ahead) > 0 and ahead[0] < expected + SLACK * pitch
        if is_near or (len(ahead) and metal < DARK * level):
            places.append(ahead[0])
            shows.append(True)
            # One peak that a neighbour has displaced must not shift all that follow.
            expected = ((ahead[0] + expected) / 2 if is_near else ahead[0]) + pitch
        elif metal < DARK * level / 4:
            break
        else:
            places.append(expected)
            shows.append(metal > LEAD * level)
            expected += pitch
    # After three places in a row without a contact, the lead has begun.
    lead = [k for k in range(len(shows) - 1) if not any(shows[k : k + 3])]
    shows = shows[: min(lead, default=len(shows))]
    metals = np.interp(places, along, shaft.metal)
    while len(shows) > 4:
        last = len(shows) - 1
        ratio = metals[last] / np.median(metals[max(last - 5, 0) : last])
        brightest = 1.45 if places[last] in peaks else 1.15  # a bolt starts as an even rise
        at_bolt = shaft.is_bolted and (places[last] > along[-1] - MOUTH or ratio > brightest)
        if all(shows[-2:]) and ratio > LEAD and not at_bolt:
            break
        shows.pop()
    return np.array(places), np.array(shows)
