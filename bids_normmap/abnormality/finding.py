"""A finding, and the three decisions about findings: the verdict, the lead, and a subject's exam.

Whatever shows a result reads a :class:`Finding`, and decides nothing itself.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from math import isnan, nan

from bids_normmap.norms.samples import OFFSET_LIMIT
from bids_normmap.terms.states import ANY, STATES_APART, broad_state

ABNORMALITY, SPIKE_RATE = "abnormality", "spike_rate"  # the markers
# The bases, beside each segment's own.
MEDIAN = "median"  # each region's median z over windows, or over segments
MEDIAN_DRS = "median-drs"  # where a table has each segment's D_RS, but not its regions
GIVEN = "given"  # where a table has a D_RS, and does not say of what
SURVEY = "survey"  # all the time that was searched for spikes

ExamKey = tuple[str, str]  # participant_id and session


class Verdict(StrEnum):
    STANDS_OUT = "stands_out"
    NOTHING = "nothing"
    OFFSET = "offset"  # the whole recording differs from the map, so no region is singled out
    RANK_ONLY = "rank_only"  # there is no p
    UNSCORED = "unscored"


@dataclass(frozen=True)
class Finding:
    """What one marker shows in one exam, over one basis and in one state.

    The fields are the columns of ``findings.tsv``, which ``derivatives.columns`` describes.
    """

    participant_id: str
    session: str
    state: str | None
    marker: str
    basis: str
    leads: bool = False
    verdict: Verdict = Verdict.UNSCORED
    regions: tuple[str, ...] = ()  # all that stand out, the clearest first
    p: float = nan
    drs: float = nan
    drs_low: float = nan
    drs_high: float = nan
    drs_chance: float = nan
    drs_reason: str | None = None
    resected_unscored: int = 0
    n_regions: int = 0
    n_resected: int = 0
    n_spared: int = 0
    highest: str | None = None
    highest_value: float = nan
    highest_spared: str | None = None
    highest_spared_value: float = nan
    offset: float = nan
    offset_band: str | None = None
    unit: str = "regions"  # or channels, in an exam without regions
    n_windows: int | None = None
    minutes: float = nan

    @property
    def exam(self) -> ExamKey:
        return self.participant_id, self.session

    @property
    def segment(self) -> float | None:
        """Return the segment's number, or None if the basis is not a single segment."""
        kind, _, number = self.basis.partition("-")
        return float(number) if kind == "segment" else None

    @property
    def has_drs(self) -> bool:
        return not isnan(self.drs)


def segment_basis(number: float) -> str:
    return f"segment-{number:.10g}"


def decide_verdict(*, is_scored: bool, is_tested: bool, is_notable: bool, offset: float) -> Verdict:
    """Decide a finding's verdict. ``is_tested`` says that the marker has a p or a threshold."""
    if not is_scored:
        return Verdict.UNSCORED
    if offset > OFFSET_LIMIT:
        return Verdict.OFFSET
    if not is_tested:
        return Verdict.RANK_ONLY
    return Verdict.STANDS_OUT if is_notable else Verdict.NOTHING


def mark_leading(
    findings: Iterable[Finding], exams: Sequence[ExamKey], state: str | None
) -> list[Finding]:
    """Mark the main finding of each exam and marker as ``leads``, and sort by ``exams``.

    A finding in ``state`` is preferred, and then one over all the time. One over many windows
    is preferred to a segment, which is a poor sample; otherwise the first segment leads.
    """
    place = {exam: number for number, exam in enumerate(exams)}

    first_states = [state, broad_state(state or "wake"), ANY]

    def order(one: Finding) -> tuple[int, str, int, bool, float]:
        rank = [*first_states, one.state].index(one.state)
        return place[one.exam], one.marker, rank, one.segment is not None, one.segment or 0

    led, marked = set(), []
    for finding in sorted(findings, key=order):
        marked.append(replace(finding, leads=(finding.exam, finding.marker) not in led))
        led.add((finding.exam, finding.marker))
    return marked


def leading(findings: Iterable[Finding], marker: str = ABNORMALITY) -> list[Finding]:
    """Select each exam's leading finding of one marker."""
    return [one for one in findings if one.leads and one.marker == marker]


def by_state(findings: Iterable[Finding]) -> dict[str, dict[ExamKey, dict[str, Finding]]]:
    """Group the non-leading wake and sleep findings by state, exam and marker.

    An exam is there only where that state has a median map, or spike rates.
    """
    found: dict[str, dict[ExamKey, dict[str, Finding]]] = {}
    for one in findings:
        if not one.leads and one.segment is None and one.state in STATES_APART:
            found.setdefault(one.state, {}).setdefault(one.exam, {})[one.marker] = one
    return found


def of_representative_exams(findings: Sequence[Finding]) -> list[Finding]:
    """Select the findings of the one exam that represents each subject.

    That is their first with a D_RS, or else with a score; one with a segment goes before one that
    was only monitored. ``findings`` are as :func:`mark_leading` gives them.
    """
    with_segment = {one.exam for one in findings if one.segment is not None}

    def lacks(one: Finding) -> tuple[bool, ...]:
        return not one.has_drs, one.verdict == Verdict.UNSCORED, one.exam not in with_segment

    standing: dict[str, ExamKey] = {}
    for finding in sorted(leading(findings), key=lacks):
        standing.setdefault(finding.participant_id, finding.exam)
    return [one for one in findings if standing.get(one.participant_id) == one.exam]
