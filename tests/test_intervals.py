from hypothesis import given
from hypothesis import strategies as st

from bids_normmap.intervals import length, merged, within, without

spans = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 12)).map(lambda s: (s[0], sum(s))))


def seconds(intervals):
    return {second for start, stop in intervals for second in range(start, stop)}


@given(spans, spans)
def test_intervals_behave_as_sets(first, second):
    assert length(merged(first)) == len(seconds(first))
    assert seconds(without(merged(first), second)) == seconds(first) - seconds(second)
    assert seconds(within(merged(first), second)) == seconds(first) & seconds(second)


def test_an_instant_splits_an_interval():
    assert without([(0, 10)], [(4, 4)]) == [(0, 4), (4, 10)]
