import numpy as np
import pytest
from scipy import signal

from bids_normmap.spectra.butterworth import band_pass, band_stop


@pytest.mark.parametrize("rate", [200, 499.7, 2048, 30000])
@pytest.mark.parametrize("band", [(0.5, 80), (49, 51)])
def test_the_gains_are_scipys(rate, band):
    frequencies = np.linspace(0, 99.9, 2000)
    for kind, gain in (("bandpass", band_pass), ("bandstop", band_stop)):
        sections = signal.butter(2, band, kind, fs=rate, output="sos")
        truth = np.abs(signal.sosfreqz(sections, frequencies, fs=rate)[1]) ** 2
        np.testing.assert_allclose(gain(frequencies, band, rate), truth, atol=1e-7)
