import numpy as np
import pytest
from numba import njit

from ceas.link import LINKS, bits_per_hz, spectral_efficiency

SINR = np.r_[0, 10 ** (np.arange(-12, 30, 0.07) / 10), 1e12]


@njit
def in_a_kernel(sinr, link):
    return bits_per_hz(sinr, link)


@pytest.mark.parametrize("link", LINKS)
def test_kernels_and_arrays_have_one_rising_rate(link):
    bits = spectral_efficiency(SINR, link)
    assert [in_a_kernel(sinr, LINKS.index(link)) for sinr in SINR] == pytest.approx(bits)
    assert bits[0] == 0 and (np.diff(bits) >= 0).all()


def test_the_ns3_link_gives_what_a_lone_ue_got_in_ns3():
    # Mbit/s in 10 MHz, measured in ns-3.37. The lines depart from its steps by 7.5% on average.
    measured = {-4.54: 0, -2.54: 2.15, 2.96: 6.71, 8.96: 12.22, 15.96: 22.15, 26.46: 35.16}
    bits = spectral_efficiency(10 ** (np.array(list(measured)) / 10), "ns3-lte")
    assert 10 * bits == pytest.approx(list(measured.values()), rel=0.075)
