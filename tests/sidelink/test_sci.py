import pytest

from enb_scheduler._sidelink.sci import Sci, decode, encode, reservation_code


@pytest.mark.parametrize(
    ("word", "subchannels", "sci"),
    [
        ("40E26800", 5, Sci(3, 0, subchannel_count=2, mcs=6, other_start=2, gap=1, retransmission=1)),
        ("02005000", 5, Sci(1, 1, subchannel_count=1, mcs=5)),
        ("C3A64000", 5, Sci(7, 1, subchannel_count=4, mcs=4, other_start=1, gap=3)),
        ("00503000", 10, Sci(1, 0, subchannel_count=2, mcs=12)),
    ],
)
def test_words_captured_from_real_radios(word, subchannels, sci):
    assert encode(sci, subchannels) == word
    assert decode(word, subchannels) == sci


@pytest.mark.parametrize("subchannels", [1, 2, 3, 5, 7, 8, 10, 15, 20, 100])
def test_every_grant_of_a_pool_comes_back(subchannels):
    for count in range(1, subchannels + 1):
        for sci in (Sci(8, 12, count, 20, start) for start in range(subchannels - count + 1)):
            assert decode(encode(sci, subchannels), subchannels) == sci


def test_reservations():
    assert [reservation_code(ms) for ms in (20, 50, 100, 1000, 30, 100.5)] == [12, 11, 1, 10, 0, 0]
