import gzip
import json
import threading
import time

import numpy as np
import pytest

from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._cli.emulate import drive
from enb_scheduler._fleet.emulator import questions
from enb_scheduler._fleet.emulator.answers import Answer
from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.own_connections import OwnConnections
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._fleet.measures.audit import count_misfits, neighbours_in_one_subframe
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._sidelink.sizing import UNSIZED
from enb_scheduler._studies.roads.results import ResultSettings
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.layouts import LAYOUTS
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler._wire import calls, columns
from enb_scheduler.client import Client, ServiceError
from tests.support import fcd_xml, metric, replace_bgm_sa, report


def emulate(http, batch=True, **traffic):
    with Client(str(http.base_url)) as client:
        emulator = Emulator(
            RemoteCell(client, None if batch else OwnConnections(str(http.base_url), None)),
            Traffic(TrafficSettings(**traffic)),
            FleetSettings(),
            seed=1,
        )
        return list(emulator.run()), emulator.summary()


def test_the_papers_fleet_sizes():
    assert [layout.vehicles for layout in LAYOUTS.values()] == [10, 210, 130]


def test_batches_and_single_reports_get_the_same_grants(start):
    runs = [emulate(start(subframes=5), batch, scenario="figure-3", duration_s=0.5) for batch in (True, False)]
    in_batches, one_by_one = ([grants.subframe.tolist() for _, grants in cycles] for cycles, _ in runs)
    assert in_batches == one_by_one
    assert [runs[0][1][key] for key in ("cycles", "conflicts", "unserved", "on_time_ratio")] == [5, 0, 0, 1]


@pytest.mark.parametrize("batch", [True, False])
def test_a_trace_on_the_real_time_clock(start, tmp_path, batch):
    path = tmp_path / "trace.xml.gz"
    steps = {0: [("a", 0, 0), ("b", 400, 0), ("c", 10, 0)], 0.2: [("a", 190, 0), ("b", 210, 0)], 0.3: []}
    path.write_bytes(gzip.compress(fcd_xml(steps).encode()))
    http = start(clock="realtime", period_ms=50, subframes=2)
    cycles, summary = emulate(http, batch, trace=path)
    assert [len(frame.ids) for frame, _ in cycles] == [3, 2, 2, 2, 2, 0, 0]
    assert cycles[2][0].positions_m == pytest.approx(np.array([[95, 0], [305, 0]]))
    assert (summary["conflicts"], summary["unserved"]) == (0, 0)
    assert http.get("/v1/status").json()["vehicles"] == 0


def test_every_vehicle_waits_on_a_connection_of_its_own(start):
    http = start(clock="realtime", period_ms=500, subframes=60, max_connections=30)
    with pytest.raises(ServiceError, match="at most 30 connections"):
        emulate(http, batch=False, cluster_sizes="50", duration_s=0.5)


def test_an_emulator_that_falls_behind_says_so_and_blames_nobody(start, monkeypatch, capsys):
    url, send = str(start(clock="realtime", period_ms=20, subframes=10, expiry_cycles=1).base_url), calls.report
    monkeypatch.setattr(calls, "report", lambda *arguments: time.sleep(0.02) or send(*arguments))
    monkeypatch.setattr("enb_scheduler._cli.emulate.favour_the_clock", lambda: None)
    with Client(url) as client:
        traffic = Traffic(TrafficSettings(cluster_sizes="8", duration_s=0.08))
        drive(
            Emulator(RemoteCell(client, OwnConnections(url, None)), traffic, FleetSettings(), 0), ResultSettings(), True
        )
    output, notes = capsys.readouterr()
    assert "The emulator fell behind" in notes
    assert json.loads(output)["unserved"] == 0 < json.loads(output)["unanswered"]


@pytest.mark.parametrize("cut_short", [range(0), range(2, 4)])
def test_searches_that_the_deadline_cut_short_are_told(http, monkeypatch, capsys, cut_short):
    monkeypatch.setattr(Outcome, "cut_short", property(lambda outcome: outcome.cycle in cut_short))
    monkeypatch.setattr("enb_scheduler._cli.emulate.favour_the_clock", lambda: None)
    with Client(str(http.base_url)) as client:
        traffic = Traffic(TrafficSettings(cluster_sizes="2", duration_s=0.4))
        emulator = Emulator(RemoteCell(client), traffic, FleetSettings(), 0)
        drive(emulator, ResultSettings())
        assert client.status().cut_short_cycles == metric(http, "enb_cut_short_cycles_total") == len(cut_short)
    assert [emulator.summary()[f"cut_short_{key}"] for key in ("cycles", "ratio")] == [
        len(cut_short),
        len(cut_short) / 4,
    ]
    output, notes = capsys.readouterr()
    assert ("search cut short" in output) == ("in 50% of its cycles" in " ".join(notes.split())) == bool(cut_short)


@pytest.mark.parametrize(
    "frame", [Frame("ab", np.array([[0, 1.5], [2, 3]])), Frame("ab", clusters=[["x"], ["x", "y"]])]
)
def test_a_batch_from_arrays_is_the_one_that_the_client_makes(frame):
    sinr_db = np.arange(12.0).reshape(2, 3, 2)
    reports = Reports(frame, sinr_db, np.array([UNSIZED, 0]), 3, np.array([0.5, np.nan]), np.array([-1, 0]))
    reports, told = questions.with_prefix(reports, "p-"), []
    ours = questions.batch(reports, True, lambda: told.append(True)).body
    assert bytes(ours) == bytes(calls.report_batch(questions.one_by_one(reports), True).body)
    assert not told
    assert (b"".join(ours.chunks()), told) == (bytes(ours), [True])


def test_a_schedule_in_rows_gives_the_same_arrays(start):
    http = start(pool="etsi-10mhz", message_bytes=190, retransmit=True, subframes=4)
    for name, size in {"a": 190, "b": 0, "c": 100}.items():
        report(http, name, position={"x_m": 0, "y_m": 0}, message_bytes=size)
    in_rows = http.post("/v1/cycles").content
    in_columns = http.get("/v1/schedule", headers={"Accept": columns.MEDIA_TYPE}).content
    old, new = (Answer.read(body).in_order("czba") for body in (in_rows, in_columns))
    np.testing.assert_equal(vars(old), vars(new))
    assert (new.known.tolist(), new.idle.tolist()) == ([True, False, True, True], [False, False, True, False])
    grant = http.get("/v1/vehicles/a/grant").json()
    assert (new.subframe[1:].tolist(), new.sci[1:]) == ([-1, -1, grant["subframe"]], [None, None, grant["sci"]])


@pytest.mark.parametrize("batch", [True, False])
def test_in_real_time_those_who_leave_a_full_cell_make_room(start, batch):
    http, sinr_db = start(clock="realtime", period_ms=20, subframes=2, max_vehicles=1), np.zeros((1, 2, 2))
    with Client(str(http.base_url)) as client:
        cell = RemoteCell(client, None if batch else OwnConnections(str(http.base_url), None))
        for name in "abc":
            frame = Frame([name], np.zeros((1, 2)))
            reports = Reports(frame, sinr_db, np.array([UNSIZED]), 5, np.array([np.nan]), np.array([-1]))
            assert cell(frame, reports, threading.Event()).known.all()
        cell.leave(None)
        assert client.status().vehicles == 0


def test_overload_is_counted(http):
    assert (
        emulate(http, cluster_sizes="6", duration_s=0.3)[1].items()
        >= {"unserved": 2 * 3, "sharing_would_serve": 2 * 3}.items()
    )


def test_the_fleet_catches_a_service_whose_validator_is_off(http, monkeypatch):
    monkeypatch.setattr("enb_scheduler._allocation.result.validate", lambda *arguments, **keywords: None)
    replace_bgm_sa(monkeypatch, lambda problem, board: board.subframe.fill(0))
    assert emulate(http, cluster_sizes="3,2", duration_s=0.1)[1]["conflicts"] == 3 + 1


@pytest.mark.parametrize(("subchannels", "conflicts", "shared"), [([0, 1], 2, 1), ([1, 1], 3, 0)])
def test_the_fleet_catches_sharing_that_overlaps_or_repeats(start, monkeypatch, subchannels, conflicts, shared):
    def together_for_good(problem, board):
        board.subframe[:], board.subchannel[:] = 0, subchannels

    monkeypatch.setattr("enb_scheduler._allocation.result.validate", lambda *arguments, **keywords: None)
    replace_bgm_sa(monkeypatch, together_for_good)
    summary = emulate(start(share_subframes=True), cluster_sizes="2", duration_s=0.3)[1]
    assert (summary["conflicts"], summary["sharing_pairs"]) == (conflicts, shared)


def test_the_audit_measures_distance():
    frame = Frame("abcde", np.array([[0, 0], [150, 0], [301, 0], [0, 1], [0, 2]]))
    assert sorted(np.ravel(neighbours_in_one_subframe(frame, np.array([1, 1, 1, -1, -1]), 150))) == [0, 1]


@pytest.mark.parametrize(
    ("lowest", "count", "sci", "misfits"),
    [
        (3, 2, "80A07000", 0),
        (4, 2, "80A07000", 1),
        (0, 1, "80007000", 1),
        (0, 3, "81407000", 1),
        (0, 2, "81407000", 1),
        (0, 2, None, 1),
    ],
)
def test_the_audit_checks_width_range_and_control_word(lowest, count, sci, misfits):
    assert misfits_of(190, 7, lowest, count, sci) == misfits


def misfits_of(size, mcs, lowest, count, sci, copy=(-1, -1), second_sci=None):
    columns = np.array([0, lowest, count, 0, mcs, *copy])[:, None]
    grants = Grants(
        1, *columns, [sci], [second_sci], idle=np.array([False]), known=np.array([True]), paced=np.array([False])
    )
    return count_misfits(grants, np.array([size]), POOLS["etsi-10mhz"], 11)


def test_the_audit_refuses_what_cannot_be_decoded():
    assert [misfits_of(100, 9, 0, 1, "80009000"), misfits_of(100, 9, 0, 2, "80A09000")] == [1, 0]


def test_the_audit_checks_a_second_copy_against_a_pair_from_a_real_radio():
    captured = {"size": 300, "mcs": 4, "lowest": 1, "count": 4, "sci": "C3A64000", "second_sci": "C3A64800"}
    assert [misfits_of(**captured, copy=copy) for copy in [(3, 1), (4, 1), (3, 0), (-1, -1)]] == [0, 1, 1, 1]
