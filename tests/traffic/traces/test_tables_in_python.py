import json
import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from enb_scheduler import Simulation, simulate
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from tests.traffic.drive import BY_TIME
from tests.traffic.playing import frames

ARRAYS = {name: np.array([getattr(row, name) for row in BY_TIME]) for name in ("t", "id", "x", "y")}
FRAME = pd.DataFrame(ARRAYS)
WHEN_AND_WHO = {"t": ARRAYS["t"], "id": ARRAYS["id"]}
DATES = np.datetime64("2031-05-17T10:00:00", "ns") + ARRAYS["t"] * np.timedelta64(1, "s")
TABLES = {
    "arrays": ARRAYS,
    "lists": {name: values.tolist() for name, values in ARRAYS.items()},
    "pandas": FRAME,
    "pandas, indexed": FRAME.set_index(["t", "id"]),
    "pandas, zoned dates": FRAME.assign(t=pd.to_datetime(DATES, utc=True)),
    "pandas, durations": FRAME.assign(t=pd.to_timedelta(ARRAYS["t"], "s")),
    "pandas, missing values": FRAME.assign(x=FRAME.x.where(FRAME.x != 330), speed=pd.NA),
    "numpy dates": ARRAYS | {"t": DATES},
    "numpy durations": ARRAYS | {"t": DATES - DATES[0]},
    "points": WHEN_AND_WHO | {"position": np.column_stack([ARRAYS["x"], ARRAYS["y"]])},
    "Arrow": pa.table(ARRAYS),
    "Arrow, structs": pa.table(WHEN_AND_WHO | {"at": [{"x": row.x, "y": row.y} for row in BY_TIME]}),
    "Arrow, WKB": pa.table(WHEN_AND_WHO | {"geometry": [struct.pack("<BI2d", 1, 1, r.x, r.y) for r in BY_TIME]}),
}
SHORT = {"algorithm": "ordered", "duration_s": 0.5}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_gives_the_drive(kind):
    played = frames(Traffic(TrafficSettings(trace=TABLES[kind])).trace, 1)
    assert played == [{"1": [300 + 15 * t, 3], "2": [700 + 15 * t, 6]} for t in range(5)]


def test_a_table_gives_the_results_of_its_file(tmp_path):
    FRAME.to_csv(tmp_path / "drive.csv", index=False)
    expected = simulate(trace=tmp_path / "drive.csv", seeds=2, workers=1, **SHORT)
    assert simulate(trace=FRAME, seeds=2, workers=2, **SHORT) == expected
    simulation = Simulation(trace=pa.table(ARRAYS), **SHORT)
    while not simulation.done:
        simulation.step()
    assert simulation.summary().items() <= expected[0].items()


def test_tables_are_swept_and_resumed_by_their_content(tmp_path, caplog):
    alone, study = FRAME[FRAME.id == 1], SHORT | {"out": tmp_path, "workers": 1}
    runs = simulate(trace=[FRAME, alone, ARRAYS], **study)
    assert [run["peak_vehicles"] for run in runs] == [2, 1]
    assert json.loads((tmp_path / "settings.json").read_text())["settings"]["trace"] == [run["trace"] for run in runs]
    assert simulate(trace=[ARRAYS, alone], resume=True, **study) == runs
    assert "2 of 2 runs" in caplog.text
    with pytest.raises(ValueError, match=r"cannot resume.*trace was"):
        simulate(trace=[FRAME.assign(y=0), alone], resume=True, **study)
    with pytest.raises(ValueError, match="pass it again as trace="):
        simulate(settings=tmp_path / "settings.json")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (ARRAYS | {"x": [1, 2]}, "differ in length.*'x' has 2"),
        (ARRAYS | {"id": "car"}, "'id' is not a column"),
        (FRAME[:0], "empty"),
        (FRAME[["t", "id", "x", "x"]], "two columns named 'x'"),
        (FRAME.drop(columns="t"), "no time column"),
        (np.zeros((3, 4)), "a dict of arrays"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(table, message):
    with pytest.raises(ValueError, match=message):
        simulate(trace=table, **SHORT)
