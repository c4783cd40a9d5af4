import subprocess
import sys

import numpy as np
import pytest

from enb_scheduler import allocate

GOOD = np.zeros((2, 3, 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sinr_db": np.zeros((2, 3))}, "shape .vehicles, L, K"),
        ({"sinr_db": [[[1, 2], [3]]]}, "rectangular"),
        ({"sinr_db": [[[np.nan, np.inf]]]}, r"sinr_db\[0, 0, 1\] is inf"),
        ({"sinr_db": [[[201]]]}, "within .-200 dB"),
        ({"clusters": [[0], [2]]}, r"clusters\[1\] names row 2"),
        ({"clusters": [[-1]]}, "names row -1"),
        ({"clusters": [0, 1]}, "sequence of whole row numbers"),
        ({"clusters": [[0.5]]}, "sequence of whole row numbers"),
        ({"algorithm": "best"}, "unknown algorithm 'best'; choose from bgm-sa"),
        ({"group_subchannel": "one"}, "group_subchannel must be"),
        ({"message_bytes": [190, 900]}, r"message_bytes\[1\] is 900; the largest message that fits is 185 bytes"),
        ({"message_bytes": [1, 2, 3]}, "one for each of 2 vehicles"),
        ({"message_bytes": -1}, "whole number from 0"),
        ({"priority": [1, 9]}, r"priority\[1\] is 9"),
        ({"mcs": 21}, "mcs must be"),
        ({"seed": -1}, "seed"),
        ({"bandwidth_hz": 0}, "bandwidth_hz must be positive"),
        ({"positions_m": [[0, 0]]}, "positions_m must have the shape"),
        ({"positions_m": [[0, 0], [np.nan, 1]]}, r"positions_m\[1\]"),
        ({"previous": allocate(np.zeros((1, 3, 2)))}, "same vehicles"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        allocate(**{"sinr_db": GOOD, **arguments})


def test_rate_follows_the_bandwidth():
    assert allocate([[[0.0]]], bandwidth_hz=1.8e6).rate_bps == pytest.approx([1.8e6])


def test_import_loads_neither_web_stack_nor_plotting():
    heavy = "{'fastapi', 'starlette', 'uvicorn', 'httpx', 'pydantic', 'matplotlib'}"
    code = f"import sys, enb_scheduler; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
