import numpy as np
import pytest

from enb_scheduler._sidelink.coding import coding, data_blocks
from enb_scheduler._sidelink.pool import POOLS, Pool
from enb_scheduler._sidelink.sizing import formats_for, largest_bytes

SAE = POOLS["sae-20mhz"]
# (bytes, MCS): subchannels, as in WiLabV2Xsim's link tables.
PUBLISHED = {
    (190, 3): 3, (190, 5): 2,
    (350, 4): 5, (350, 5): 4, (350, 7): 3, (350, 9): 2, (350, 10): 2, (350, 11): 2,
    (550, 6): 5, (550, 8): 4, (550, 10): 3, (550, 11): 3,
}  # fmt: skip


def subchannels(message_bytes, mcs):
    return formats_for(SAE, mcs, np.array([message_bytes])).width[0]


def test_the_twelve_published_allocations():
    # One of them never decodes, and takes a subchannel more.
    assert {case: subchannels(*case) for case in PUBLISHED} == PUBLISHED | {(550, 10): 4}


def test_data_blocks_are_products_of_two_three_and_five():
    assert data_blocks(SAE).tolist() == [0, 8, 18, 27, 36, 48, 54, 64, 75, 81, 96]


def test_the_largest_packet_of_sae_j3161():
    assert largest_bytes(SAE, 11) == 2124


def test_edges():
    assert [subchannels(190, mcs) for mcs in (11, 12)] == [2, 1]
    assert [subchannels(size, 5) for size in (0, 1, 193, 194)] == [0, 1, 2, 3]


# EN 303 613, Annex C, for one copy: by MCS, the counts of data blocks that it forbids, among those of `BLOCKS`.
BLOCKS = [3, 8, 12, 18, 20, 27, 32, 36, 40, 48, 50, 54, 60, 64, 72, 75, 81, 90, 96]
FORBIDDEN = {
    8: [81], 9: [8, 36, 60, 72, 96], 10: [20, 27, 32, 40, 54, 64], 11: [32, 64], 12: [75], 13: [50], 14: [60, 90],
    15: [20, 40, 54, 81, 90], 16: [50, 75], 18: [12, 27, 32, 40, 48, 50, 54, 64, 72, 75, 90, 96],
    19: BLOCKS, 20: BLOCKS,
}  # fmt: skip


@pytest.mark.parametrize("size", [5, 10, 15, 20])
def test_what_decodes_is_what_etsi_allows(size):
    pool = Pool(1, 100 // size, size * 180e3)
    allowed = [[blocks not in FORBIDDEN.get(mcs, ()) for blocks in data_blocks(pool)[1:]] for mcs in range(21)]
    assert coding(pool).decodes[:, 1:].tolist() == allowed
    assert size != 10 or np.count_nonzero(np.logical_not(allowed)) == 38


@pytest.mark.parametrize("pool", [*POOLS.values(), Pool(1, 3, 540e3), Pool(1, 2, 4.5e6)], ids=str)
def test_every_size_gets_the_nearest_mcs_and_then_the_fewest_subchannels_that_work(pool):
    block_bytes, code_rate, decodes = coding(pool)
    assert (code_rate[decodes] <= 0.95).all()
    for mcs in range(21):
        sizes = np.linspace(1, largest_bytes(pool, mcs), 40).astype(int)
        working = [(each, width) for each in range(mcs, -1, -1) for width in np.flatnonzero(decodes[each])]
        expected = [next(pair for pair in working if block_bytes[pair] >= size) for size in sizes]
        assert list(zip(*formats_for(pool, mcs, sizes), strict=True)) == expected
