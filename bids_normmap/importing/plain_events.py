"""Events reduced to what they mean, for --drop-free-text."""

import re
from collections.abc import Collection

from bids_normmap import notes
from bids_normmap.dataset.runs import events, meanings
from bids_normmap.dataset.runs.events import Label
from bids_normmap.settings.mapping import Mapping

# Words that mark events, and tell nothing of a person.
PLAIN_WORDS = frozenset(
    """
    sz seizure seizures ictal onset offset start stop end on off eeg clinical electrographic
    wake awake sleep asleep stage w r n1 n2 n3 rem nrem drowsy artefact artifact bad edge boundary
    stim stimulation photic
    """.split()  # noqa: SIM905
)
_NAMES = {"seizure": "seizure onset", "seizure_end": "seizure end", "transition": "drowsy"}


def is_free_text(text: str) -> bool:
    """Tell whether a label has any word outside PLAIN_WORDS, or a character outside ASCII."""
    return not text.isascii() or not {*meanings.words(text).split()} <= PLAIN_WORDS


def without_free_text(
    labels: list[Label], channels: Collection[str], mapping: Mapping, file_name: str
) -> list[Label]:
    """Keep the events whose meaning is known, in plain words, and name all that are dropped."""
    kept, dropped = [], []
    for label, kinds in zip(labels, events.kinds_of(labels, mapping), strict=True):
        named = ",".join(one for one in re.split(r"[,;]\s*", label.channels) if one in channels)
        for kind, text in sorted(kinds.items()):
            kept.append(
                Label(label.onset, label.duration, _standard_label(kind, text), channels=named)
            )
        dropped += [label] * (not kinds)
    _report(dropped, file_name)
    return kept


def _standard_label(kind: str, text: str) -> str:
    """Return a text of standard words as it is; else the event's kind, with any start or end."""
    if not is_free_text(text) and meanings.kind_of(text, Mapping()) == kind:
        return text
    edges = {" end": meanings.END, " start": meanings.START}
    edge = next((edge for edge, rule in edges.items() if re.search(rule, meanings.words(text))), "")
    return kind + edge if kind in ("artefact", "stimulation") else _NAMES.get(kind, kind)


def _report(dropped: list[Label], file_name: str) -> None:
    """Warn of every dropped text, since any of them could be a ward's own word for a seizure."""
    texts = [
        (" ".join(filter(None, (one.text, one.sub_type, *one.also))), one.onset) for one in dropped
    ]
    remedy = "give its meaning in [mapping.events] of --config, and import again"
    if doubtful := [
        f"'{t}' at {at:g} s" for t, at in texts if meanings.resemblance(t) == "a seizure"
    ]:
        notes.warn(
            f"{file_name}: dropped, though each may mark a seizure: {', '.join(doubtful)}. The "
            f"analysis will not keep away from them. If one is a seizure, {remedy}."
        )
    if others := sorted(
        {f"'{text}'" for text, _ in texts if meanings.resemblance(text) != "a seizure"}
    ):
        notes.warn(
            f"{file_name}: dropped as free text: {', '.join(others)}. If one marks a seizure or "
            f"anything else that matters, {remedy}."
        )
