import numpy as np
import pytest

from enb_scheduler._air.buffers import Buffers, Offered, Resources
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._radio.air import Fate
from enb_scheduler._sidelink.sizing import UNSIZED


# 190 bytes fit two subchannels from MCS 5, which is the narrowest that ETSI's MCS 11 allows. MCS 3 takes three.
@pytest.mark.parametrize(
    ("size_bytes", "adapt_mcs", "needed"), [(UNSIZED, False, (-1, 1)), (190, False, (3, 3)), (190, True, (5, 2))]
)
def test_a_packet_without_a_grant_is_dropped_with_the_format_that_it_needed(size_bytes, adapt_mcs, needed):
    buffers = Buffers(CellSettings(pool="etsi-10mhz", mcs=3, adapt_mcs=adapt_mcs))
    buffers.advance(np.array([-1]))
    offered = Offered(np.array([size_bytes]), np.zeros(1), np.zeros(1, int), periodic=True)
    no_grant = Resources(*np.array([[-1], [-1], [0], [-1], [-1], [-1]]))
    sending = buffers.send(offered, no_grant, np.array([Fate.UNSERVED]))
    assert (len(sending.sent.sender), sending.dropped.tolist()) == (0, [Fate.UNSERVED])
    assert tuple(each.item() for each in sending.dropped_formats) == needed


@pytest.mark.parametrize(("size_bytes", "sent"), [(193, 1), (194, 0)])
def test_a_packet_may_fill_its_grant_to_the_last_byte(size_bytes, sent):
    """At MCS 5, two subchannels carry 1544 bits."""
    buffers = Buffers(CellSettings(pool="etsi-10mhz", mcs=5))
    buffers.advance(np.array([-1]))
    offered = Offered(np.array([size_bytes]), np.zeros(1), np.zeros(1, int), periodic=True)
    grant = Resources(*np.array([[0], [0], [2], [5], [-1], [-1]]))
    assert len(buffers.send(offered, grant, np.array([Fate.SIGNALLING])).sent.sender) == sent
