"""Which detections are not a channel's own: artefacts, and copies made by the reference."""

import numpy as np

LEAST_CHANNELS = 6  # with fewer, "most channels" means nothing
STANDS_OUT = 2.5  # times the background; 1% of a channel's ordinary envelope exceeds it
ALIKE = 0.2  # share by which the copies of one waveform may differ, besides their background
TRIALS = 9  # channels tried as the typical one
POP, STEP = 1.3, 0.65  # second difference over envelope; a spike's is about 0.4
IN_PHASE = 0.9  # where 1 is no lag at all between channels
BEND, AT_ONCE = 0.005, 0.015  # s


def is_foreign(
    signal: np.ndarray,
    analytic: np.ndarray,
    background: np.ndarray,
    rows: np.ndarray,
    at: np.ndarray,
    rate: float,
    common_average: bool,
) -> np.ndarray:
    """Mark the detections, in channel ``rows`` at sample ``at``, that are artefacts or copies.

    Equal values of the ``analytic`` signal mean equal size, polarity and lag.
    ``background`` is each channel's median envelope.
    """
    if len(signal) < LEAST_CHANNELS:
        return np.zeros(len(rows), bool)
    values, own = analytic[:, at].T, analytic[rows, at]
    common = _commonest(values, own, background)
    alike = _is_alike(values, common[:, None], background).mean(axis=1)
    # The average copies a spike into the channels that it spares, and they may be a minority.
    is_common = alike > (1 / 3 if common_average else 1 / 2)
    stands_out = np.abs(own - common) > np.maximum(STANDS_OUT * background[rows], np.abs(common))

    sharpness = _sharpness_on_most(signal, np.abs(values), background, at, rate)
    squares = values**2  # the same for either polarity
    is_in_phase = np.abs(squares.sum(axis=1)) > IN_PHASE * np.abs(squares).sum(axis=1)
    is_step = (sharpness > STEP) & is_in_phase & (alike <= 1 / 2)
    return (is_common & ~stands_out) | (sharpness > POP) | is_step


def is_copy(
    own: np.ndarray, average: np.ndarray, at: np.ndarray, sampled: np.ndarray
) -> np.ndarray:
    """Mark the detections that mostly come from the subtracted average. Inputs are analytic."""
    is_event = np.abs(average[at]) > STANDS_OUT * np.median(np.abs(average[sampled]))
    return is_event & ((-average[at] * own.conj()).real > np.abs(own) ** 2 / 2)


def _commonest(values: np.ndarray, own: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Average the largest group of similar values in each row of (detections, channels)."""
    order = np.argsort((values * own.conj()[:, None]).real, axis=1)
    tried = order[:, np.linspace(0, len(background) - 1, TRIALS).round().astype(int)]
    trials = np.take_along_axis(values, tried, axis=1)
    groups = _is_alike(values[:, None], trials[:, :, None], background)
    largest = groups[np.arange(len(values)), groups.sum(axis=2).argmax(axis=1)]
    return (values * largest).sum(axis=1) / largest.sum(axis=1)


def _is_alike(values: np.ndarray, typical: np.ndarray, background: np.ndarray) -> np.ndarray:
    return np.abs(values - typical) <= STANDS_OUT * background + ALIKE * np.abs(typical)


def _sharpness_on_most(
    signal: np.ndarray, envelope: np.ndarray, background: np.ndarray, at: np.ndarray, rate: float
) -> np.ndarray:
    """Compute the raised channels' median second difference over envelope; 0 unless most are."""
    is_raised = envelope > STANDS_OUT * background
    wide = is_raised.mean(axis=1) > 1 / 2
    step, reach = max(round(BEND * rate), 1), round(AT_ONCE * rate)
    near = at[wide, None] + np.arange(-reach, reach + 1)
    bend = np.abs(signal[:, near - step] - 2 * signal[:, near] + signal[:, near + step])
    ratios = bend.max(axis=2).T / np.where(is_raised[wide], envelope[wide], np.nan)
    sharpness = np.zeros(len(at))
    if wide.any():
        sharpness[wide] = np.nanmedian(ratios, axis=1)
    return sharpness
