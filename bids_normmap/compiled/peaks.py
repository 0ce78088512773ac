"""``scipy.signal.find_peaks`` with a height and a distance, for every row in one call."""

import numpy as np

from bids_normmap.compiled import loop, read_only


def row_peaks(values: np.ndarray, least: np.ndarray, distance: float) -> np.ndarray:
    """Find the (row, sample) of each peak above its row's ``least``, in order, shape (2, peaks).

    Of peaks nearer than ``distance`` samples the highest stay. A plateau counts where it starts.
    """
    values = np.ascontiguousarray(values, np.float32)
    return _row_peaks(values, least.astype(np.float32).reshape(len(values)), distance).T


@loop(f"{read_only('f4', 2)}, f4[::1], f8")
def _row_peaks(values: np.ndarray, least: np.ndarray, distance: float) -> np.ndarray:
    most = int(values.shape[1] / max(distance, 1)) + 1
    found, total = np.empty((len(values) * most, 2), np.int64), 0
    places = np.empty(values.shape[1], np.int64)
    for row in range(len(values)):
        trace, height, count = values[row], least[row], 0
        for at in range(1, len(trace) - 1):
            if trace[at] > height and trace[at - 1] < trace[at] >= trace[at + 1]:
                places[count] = at
                count += 1
        peaks, stays = places[:count], np.ones(count, np.bool_)
        for index in np.argsort(trace[peaks])[::-1]:
            for step in (-1, 1):
                other = index + step
                while stays[index] and 0 <= other < count:
                    if abs(peaks[other] - peaks[index]) >= distance:
                        break
                    stays[other] = False
                    other += step
        for at in peaks[stays]:
            found[total, 0], found[total, 1] = row, at
            total += 1
    return found[:total]
