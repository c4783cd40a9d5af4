import numpy as np

from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._sidelink.sizing import capacity_bytes, data_blocks, subchannels_for

SAE = POOLS["sae-20mhz"]
# (bytes, MCS): subchannels, as in WiLabV2Xsim's link tables.
PUBLISHED = {
    (190, 3): 3, (190, 5): 2,
    (350, 4): 5, (350, 5): 4, (350, 7): 3, (350, 9): 2, (350, 10): 2, (350, 11): 2,
    (550, 6): 5, (550, 8): 4, (550, 10): 3, (550, 11): 3,
}  # fmt: skip


def subchannels(message_bytes, mcs):
    return subchannels_for(SAE, mcs, np.array([message_bytes]))[0]


def test_the_twelve_published_allocations():
    assert {case: subchannels(*case) for case in PUBLISHED} == PUBLISHED


def test_data_blocks_are_products_of_two_three_and_five():
    assert data_blocks(SAE).tolist() == [0, 8, 18, 27, 36, 48, 54, 64, 75, 81, 96]


def test_the_largest_packet_of_sae_j3161():
    assert capacity_bytes(SAE, 11).max() == 2124


def test_edges():
    assert [subchannels(190, mcs) for mcs in (11, 12)] == [2, 1]
    assert [subchannels(size, 5) for size in (0, 1, 193, 194)] == [0, 1, 2, 3]
