"""The air beside the cell: its figures, its sensing, its clock, and its failures."""

import gc
import json
import time

import numpy as np
import pytest

from enb_scheduler import Simulation, create_app, simulate
from enb_scheduler._api.air import mailbox, post
from enb_scheduler._api.air.medium import Medium
from enb_scheduler._cell.recording.replay import Replay
from enb_scheduler.client import Client, Report
from enb_scheduler.testing import embedded_enodeb
from tests.support import cli, eventually, in_process, sites_file

AIR = {"settings": "etsi-road", "air": True}


def chatter(client, cycles=8, cars=12, spacing_m=90):
    for cycle in range(cycles):
        client.report_batch(Report(f"car-{n}", position_m=(n * spacing_m + cycle, 0)) for n in range(cars))
        client.send_batch((f"car-{n}", b"x" * (85 + 200 * ((n + cycle) % 3))) for n in range(0, cars, 2))
        client.step()
    return client.deliveries().messages


def test_a_seed_repeats_everything():
    first, again, other = (chatter(in_process(**AIR, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_a_recording_replays_to_the_same_grants(tmp_path):
    with embedded_enodeb(**AIR, record=tmp_path / "run.rec", subframes=8) as url, Client(url) as client:
        chatter(client)
    replay = Replay(tmp_path / "run.rec")
    assert len(list(replay.run())) == 8
    assert replay.summary()["differing_cycles"] == 0


@pytest.mark.parametrize(
    ("cell", "fleet"),
    [
        ({"algorithm": "random", "pool": "etsi-10mhz"}, {}),
        ({"settings": "etsi-road", "algorithm": "ordered"}, {"settings": "etsi-road"}),
    ],
)
def test_for_one_fleet_the_losses_are_those_of_simulate(cell, fleet):
    road = {"scenario": "freeway", "vehicles": 60, "length_m": 500, "duration_s": 2, "warmup_s": 0.5}
    (simulated,) = simulate(**cell | road, subframes=12, workers=1)
    with embedded_enodeb(**cell, air=True, subframes=12, warmup_s=0.5) as url, Client(url) as client:
        cli("emulate", "--url", url, *(f"--{name.replace('_', '-')}={value}" for name, value in (road | fleet).items()))
        air = client.status().air
    assert simulated["loss_ratio"] > 0.3
    for cause, count in air.lost.items():
        assert count / air.packets == pytest.approx(
            simulated["wall_loss_ratio" if cause == "wall" else f"loss_{cause}_ratio"], abs=0.03
        )


def test_a_vehicle_without_sinr_reports_what_it_sensed_and_one_with_sinr_is_left_alone():
    seen = []

    def fixed(cycle):
        seen.append((cycle.sinr_db.copy(), cycle.sensed.copy()))
        return np.arange(3), np.zeros(3, int)

    client = in_process(air=True, algorithm=fixed, subframes=4, subchannels=1, shadowing_db=0)
    for _ in range(2):
        client.report_batch([Report("a", position_m=(0, 0)), Report("b", position_m=(100, 0))])
        client.report(Report("c", position_m=(9000, 0), sinr_db=np.full((4, 1), 7.0)))
        client.step()
    (sinr_db, sensed), from_100_m_dbm = seen[1], 23 + 6 - 100.06
    assert sensed[0, :, 0].tolist() == [False, True, True, True]
    assert sinr_db[0, 1, 0] == pytest.approx(-78.1 - from_100_m_dbm, abs=0.5)
    assert sinr_db[0, 3, 0] > 20
    assert (sinr_db[2] == 7).all()


def test_a_building_blocks_a_message(tmp_path):
    block = [[[40, -50], [160, -50], [160, 50], [40, 50], [40, -50]]]
    shape = " ".join(f"{x},{y}" for x, y in block[0])
    (tmp_path / "town.poly.xml").write_text(f'<additional><poly id="b" type="building" shape="{shape}"/></additional>')
    client = in_process(**AIR, buildings=tmp_path / "town.poly.xml")
    client.report_batch(Report(name, position_m=(x, 0)) for name, x in [("a", 0), ("behind", 200), ("open", -200)])
    number = client.send("a", b"x")
    client.step()
    fate = client.delivery("a", number)
    assert (fate.received_by, list(fate.missed_by)) == (["open"], ["behind"])

    corners = [[[13.4, 52.5], [13.401, 52.5], [13.401, 52.501], [13.4, 52.5]]]
    (tmp_path / "town.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": corners}))
    with pytest.raises(ValueError, match="it is in degrees"):
        create_app(**AIR, buildings=tmp_path / "town.geojson")


@pytest.mark.parametrize("part", ["with_sensing", "begin", "hear", "end"])
def test_a_fault_in_the_air_never_stops_the_grants(monkeypatch, caplog, part):
    client = in_process(**AIR)
    client.report_batch([Report("a", position_m=(0, 0)), Report("b", position_m=(10, 0))])
    with monkeypatch.context() as broken:
        broken.setattr(Medium, part, lambda *arguments: 1 / 0)
        for _ in range(3):
            client.send("a", b"lost?")
            assert [grant.status for grant in client.step().grants] == ["granted"] * 2
    assert client.status().air.faults == 3
    assert caplog.text.count("the air failed") == 1
    number = client.send("a", b"again")
    client.step()
    assert client.delivery("a", number).received_by == ["b"]
    assert len(client.deliveries().messages) == 4  # None is left in limbo.


def test_memory_stays_flat_when_nobody_reads(monkeypatch):
    monkeypatch.setattr(mailbox, "MAX_INBOX", 5)
    monkeypatch.setattr(post, "MAX_REMEMBERED", 20)
    client, alive = in_process(air=True, subframes=10), []
    for lap in range(3):
        chatter(client, cycles=10, cars=6, spacing_m=10)
        client.detach(f"car-{lap}")
        gc.collect()
        alive.append(sum(isinstance(each, mailbox.Message | mailbox.Mailbox) for each in gc.get_objects()))
    assert max(alive) <= alive[0] + 3


def test_several_cells_are_refused_and_a_poor_algorithm_is_noted(tmp_path, caplog):
    with pytest.raises(ValueError, match="cells share no state"):
        create_app(**AIR, sites=sites_file(tmp_path, [(0, 0)]), site="s0")
    create_app(**AIR, shadowing_db=1)
    assert not caplog.text
    create_app(air=True)
    assert "--settings etsi-road" in caplog.text
    create_app(shadowing_db=1)
    assert "without --air" in caplog.text


def test_in_real_time_every_message_arrives_once_in_order_and_never_before_its_subframe():
    rng, got, cursor = np.random.default_rng(0), [], None
    with embedded_enodeb(**AIR, clock="realtime", expiry_cycles=1000) as url, Client(url) as client:
        client.report_batch([Report("a", position_m=(0, 0)), Report("b", position_m=(20, 0), message_bytes=0)])

        def read():
            nonlocal cursor
            inbox = client.inbox("b", after=cursor)
            got.extend((each, time.time()) for each in inbox.messages)
            cursor = inbox.cursor

        sent = [bytes([index]) * size for index, size in enumerate(rng.choice([85, 85, 285], 12))]
        for payload in sent:
            client.send("a", payload)
            next_s = time.time() + rng.uniform(0.07, 0.125)
            while time.time() < next_s:
                read()
        eventually(lambda: read() or len(client.deliveries().messages) == len(sent))
        read()
        finished = client.deliveries().messages
    # A host that stalls for a second makes some too old.
    assert [each.payload for each, _ in got] == [each.payload for each in finished if each.reason != "too_old"]
    assert [each.payload for each in finished if each.status == "sent"] == sorted(each.payload for each, _ in got)
    assert len(got) > len(sent) / 2
    assert all(each.sent_s < each.received_s <= read_s + 0.001 for each, read_s in got)


def test_a_slice_of_a_period_has_the_fates_that_the_whole_has():
    simulation = Simulation(settings="etsi-road", vehicles=60, subframes=30, duration_s=1)
    sending, radios = [simulation.step() for _ in range(3)][-1]._period._sending, simulation._fleet.radios
    chosen, causes = np.arange(0, len(sending.second), 7), set()
    for packet in chosen.tolist():
        part = sending.beside([sender := sending.sent.sender[packet]])
        assert len(part.second) < len(sending.second) / 3
        whole = radios.preview(sending).receptions(np.array([packet]))
        alone = radios.preview(part).receptions(np.flatnonzero(part.sent.sender[: len(part.second)] == sender))
        for name in ("receiver", "fate", "subframe"):
            assert np.array_equal(getattr(whole, name), getattr(alone, name))
        causes.update(whole.fate.tolist())
    assert len(causes) > 2
    assert (sending.second[chosen] >= 0).any()


@pytest.mark.parametrize(("warmup_s", "measured"), [(0, 4), (0.2, 2)])
def test_after_the_warm_up_each_packet_is_counted_once(warmup_s, measured):
    """One sends messages. The other's filler is made after its subframe, and so goes out in the next period."""
    fixed = {"algorithm": lambda cycle: ([0, 1], [0, 0]), "subframes": 4}
    client = in_process(air=True, pool="etsi-10mhz", warmup_s=warmup_s, **fixed)
    client.report_batch([Report("a", position_m=(0, 0)), Report("b", position_m=(10, 0), arrival_ms=90)])
    for _ in range(4):
        client.send("a", b"x")
        client.step()
    air = client.status().air
    assert (air.packets, air.loss_ratio) == (measured + min(measured, 3), 0)


def test_a_wall_is_blamed_only_for_what_is_too_weak_behind_it(tmp_path):
    shape = "40,-50 160,-50 160,50 40,50 40,-50"
    (tmp_path / "town.poly.xml").write_text(f'<additional><poly id="b" type="building" shape="{shape}"/></additional>')
    pool = {"pool": "etsi-10mhz", "subframes": 1, "awareness_range_m": 3000, "shadowing_db": 0}
    client = in_process(air=True, buildings=tmp_path / "town.poly.xml", **pool)
    client.report_batch([Report("a", position_m=(0, 0)), Report("sending", position_m=(300, 0))])
    client.report_batch(
        Report(name, position_m=(x, 0), message_bytes=0) for name, x in [("behind", 900), ("far", -2500)]
    )
    number = client.send("a", b"x")
    client.step()
    assert client.delivery("a", number).missed_by == {"behind": "wall", "far": "noise", "sending": "half_duplex"}


def test_filler_that_outgrows_the_next_grant_is_lost_to_signalling():
    client = in_process(air=True, pool="etsi-10mhz", subframes=4, algorithm=lambda cycle: ([0, -1], [0, -1]))
    client.report(Report("listener", position_m=(10, 0), message_bytes=0))
    for size_bytes in (300, 50):
        client.report(Report("a", position_m=(0, 0), message_bytes=size_bytes, arrival_ms=90))
        client.step()
    assert {cause: count for cause, count in client.status().air.lost.items() if count} == {"signalling": 1}


def test_a_vehicle_that_begins_to_report_its_own_sinr_is_believed_at_once():
    client = in_process(air=True, subframes=4, subchannels=1)
    for sinr_db in (None, np.zeros((4, 1))):
        client.report(Report("a", position_m=(0, 0), sinr_db=sinr_db))
        (grant,) = client.step().grants
    assert grant.rate_bps == pytest.approx(1.26e6)  # At 0 dB, one bit for each hertz.
