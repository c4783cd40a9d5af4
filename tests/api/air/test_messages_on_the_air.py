"""Users' own vehicles on the manual clock, through a real server."""

import asyncio
import base64
import math
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

from enb_scheduler.client import Client, Report, ServiceError
from tests.support import eventually, in_process, metric

on_the_air = pytest.mark.enodeb(settings="etsi-road", air=True)


def place(enodeb, **x_m):
    enodeb.client.report_batch(Report(name, position_m=(at, 0)) for name, at in x_m.items())


def payloads(enodeb, name, **options):
    return [each.payload for each in enodeb.client.inbox(name, **options).messages]


@on_the_air
def test_the_car_behind_is_warned(enodeb):
    enodeb.client.report_batch([Report("lead", position_m=(80, 0)), Report("behind", position_m=(0, 0))])
    enodeb.client.send("lead", b"braking")
    enodeb.step()
    assert [each.payload for each in enodeb.client.inbox("behind").messages] == [b"braking"]


@pytest.mark.enodeb(settings="etsi-road", air=True, shadowing_db=0, awareness_range_m=3000)
def test_a_message_has_its_grants_time_the_link_budgets_power_and_a_fate_for_everyone(enodeb):
    place(enodeb, lead=100, near=0, far=2500, beyond=9000)
    number = enodeb.client.send("lead", bytes(range(256)))
    assert enodeb.client.delivery("lead", number).status == "queued"
    grant = enodeb.step()["lead"]
    (message,) = enodeb.client.inbox("near").messages
    assert (message.sender, message.message_id, message.payload) == ("lead", number, bytes(range(256)))
    assert message.sent_s == grant.valid_from_s
    assert message.received_s == pytest.approx(grant.valid_from_s + (grant.subframe + 1) / 1000)
    assert message.power_dbm == pytest.approx(23 + 6 - 100.06, abs=0.02)
    fate = enodeb.client.delivery("lead", number)
    assert (fate.status, fate.reason, fate.received_by, list(fate.missed_by)) == ("sent", None, ["near"], ["far"])
    assert fate.missed_by["far"] in ("noise", "half_duplex")
    enodeb.step()
    assert [len(payloads(enodeb, name)) for name in ("lead", "near", "far", "beyond")] == [0, 1, 0, 0]
    (raw,) = httpx.get(f"{enodeb.url}/v1/vehicles/near/inbox").json()["messages"]
    assert base64.b64decode(raw["payload"]) == bytes(range(256))


@pytest.mark.enodeb(air=True, pool="etsi-10mhz", subframes=1, subchannels=1, cluster_range_m=1, shadowing_db=0)
def test_on_one_resource_senders_are_deaf_and_filler_drowns_a_message_but_reaches_no_inbox(enodeb):
    place(enodeb, sender=0, filler=200)
    enodeb.client.report_batch(Report(name, position_m=(x, 0), message_bytes=0) for name, x in [("a", 5), ("b", 195)])
    number = enodeb.client.send("sender", b"x")
    enodeb.step()
    fate = enodeb.client.delivery("sender", number)
    assert (fate.received_by, fate.missed_by) == (["a"], {"b": "co_channel", "filler": "half_duplex"})
    assert payloads(enodeb, "b") == []
    air = enodeb.client.status().air
    assert (air.packets, air.lost["half_duplex"], air.lost["co_channel"], air.loss_ratio) == (6, 2, 2, 4 / 6)
    with httpx.Client(base_url=enodeb.url) as http:
        assert metric(http, 'enb_air_lost_packets_total{cause="co_channel"}') == 2


@pytest.mark.parametrize("settings", [{"settings": "etsi-road"}, {"pool": "etsi-10mhz"}, {}])
def test_sizes_may_jump_and_several_messages_of_one_period_all_go_out_in_order(settings):
    client, cursor = in_process(air=True, **settings), None
    client.report_batch([Report("a", position_m=(0, 0)), Report("b", position_m=(10, 0))])
    for sizes in ([85], [285], [], [1], [406, 178], [85] * 5, [690]):
        sent = [bytes([index]) * size for index, size in enumerate(sizes)]
        for payload in sent:
            client.send("a", payload)
        client.step()
        inbox = client.inbox("b", after=cursor)
        assert [each.payload for each in inbox.messages] == sent
        cursor = inbox.cursor


@on_the_air
def test_what_does_not_fit_in_one_grant_goes_in_the_next(enodeb):
    place(enodeb, a=0, b=10)
    enodeb.client.send_batch([("a", b"1" * 1000), ("a", b"2" * 1000)])
    for expected in (1, 2):
        enodeb.step()
        assert len(payloads(enodeb, "b")) == expected


@on_the_air
def test_a_grant_stands_between_a_parked_cars_messages_and_ends_when_they_stop(enodeb):
    statuses = []
    for cycle in range(35):
        place(enodeb, a=0)
        if cycle in (0, 11):
            enodeb.client.send("a", b"cam", priority=2)
        statuses.append((grant := enodeb.step()["a"]).status)
        assert grant.sci is None or int(grant.sci, 16) >> 29 == 2 - 1
    assert set(statuses[:23]) == {"granted"}
    assert statuses[-1] == "idle"


@pytest.mark.enodeb(air=True, max_wait_s=60)
def test_sending_and_listening_keep_a_vehicle_attached(enodeb):
    place(enodeb, sends=0, reads=10, silent=20, waits=9000)
    with ThreadPoolExecutor(1) as thread, httpx.Client(base_url=enodeb.url) as http:
        thread.submit(httpx.get, f"{enodeb.url}/v1/vehicles/waits/inbox?wait=true", timeout=90)
        eventually(lambda: metric(http, "enb_open_waits") == 1)
        for _ in range(15):
            enodeb.client.send("sends", b"x")
            enodeb.client.inbox("reads")
            granted = enodeb.step()
        enodeb.client.detach("waits")
    assert set(granted) == {"sends", "reads", "waits"}


@pytest.mark.parametrize(("pace", "reason"), [(True, "paced"), (False, "unserved")])
def test_in_a_crowd_the_oldest_are_dropped_and_what_arrives_is_fresh(pace, reason):
    crowd = {"air": True, "pool": "etsi-10mhz", "subframes": 4, "subchannels": 1, "pace": pace}
    client, names = in_process(**crowd), [f"car-{n}" for n in range(12)]
    client.report_batch(Report(name, position_m=(n, 0)) for n, name in enumerate(names))
    for _ in range(20):
        client.send_batch((name, b"x" * 50) for name in names)
        client.step()
    finished = client.deliveries().messages
    assert len(finished) >= 19 * len(names)  # Only the newest of each can still wait.
    assert reason in {each.reason for each in finished} <= {None, reason, "unserved"}
    assert {each.sender for each in finished if each.status == "sent"} == set(names)
    assert all(max(each.received_s) - each.sent_s < 0.1 for each in finished if each.received_by)
    air = client.status().air
    assert air.dropped_messages[reason] == sum(each.reason == reason for each in finished)
    assert air.lost[reason] == 11 * air.dropped_messages[reason]


@on_the_air
def test_a_queue_is_bounded_in_length_and_in_age(enodeb):
    place(enodeb, a=0)
    numbers = enodeb.client.send_batch([("a", b"x" * 1000)] * 40)
    for _ in range(11):
        place(enodeb, a=0)
        enodeb.step()
    reasons = [enodeb.client.delivery("a", number).reason for number in numbers]
    assert reasons == ["queue_full"] * 8 + [None] * 10 + ["too_old"] * 22


@on_the_air
def test_an_overflowed_inbox_says_how_many_it_lost(enodeb):
    cursors = []
    for cycle in range(35):
        place(enodeb, a=0, b=10)
        enodeb.client.send_batch(("a", bytes([cycle, index])) for index in range(30))
        enodeb.step()
        cursors.append(enodeb.client.inbox("b", after=cursors[-1] if cursors else None).cursor)
    inbox = enodeb.client.inbox("b")
    assert (inbox.overflowed, len(inbox.messages), inbox.messages[0].payload) == (50, 1000, bytes([1, 20]))
    assert [enodeb.client.inbox("b", after=cursor).overflowed for cursor in cursors[:2]] == [20, 0]


@on_the_air
def test_bad_messages_are_refused_with_the_cause_and_a_batch_whole(enodeb):
    place(enodeb, a=0)
    enodeb.client.report(Report("nowhere", clusters=["c"]))
    for name, payload, status, cause in [
        ("a", b"x" * 1064, 422, "the largest message that fits is 1063 bytes"),
        ("a", b"", 422, "at least one byte"),
        ("nowhere", b"x", 409, "position"),
        ("nobody", b"x", 404, "a report attaches it"),
    ]:
        with pytest.raises(ServiceError, match=cause) as alone:
            enodeb.client.send(name, payload)
        with pytest.raises(ServiceError, match=rf"messages\[1\].*{cause}") as in_a_batch:
            enodeb.client.send_batch([("a", b"fine"), (name, payload)])
        assert alone.value.status == in_a_batch.value.status == status
    with pytest.raises(ServiceError, match="priority"):
        enodeb.client.send("a", b"x", priority=9)
    with pytest.raises(TypeError, match="must be bytes"):
        enodeb.client.send("a", 7)
    not_base64 = httpx.post(f"{enodeb.url}/v1/messages", json={"messages": [{"vehicle_id": "a", "payload": "é!"}]})
    assert (not_base64.status_code, not_base64.json()["field"]) == (422, "messages[0].payload")
    assert httpx.post(f"{enodeb.url}/v1/vehicles/a/messages", json={}).status_code == 415
    enodeb.step()
    assert enodeb.client.deliveries().messages == []


def test_without_the_air_its_routes_say_so(enodeb):
    place(enodeb, a=0)
    client = enodeb.client
    for call in (lambda: client.send("a", b"x"), lambda: client.inbox("a"), lambda: client.delivery("a", 1)):
        with pytest.raises(ServiceError, match=r"--air \(HTTP 404"):
            call()
    assert (client.status().air, client.config().air) == (None, False)


@on_the_air
def test_a_vehicle_that_attaches_anew_inherits_nothing_and_no_old_cursor_hides_a_message(enodeb):
    client, odd = enodeb.client, "b/ü ?"
    for leave in (lambda: [client.detach(name) for name in ("a", odd)], lambda: client.inject_fault("restart")):
        place(enodeb, **{"a": 0, odd: 10})
        client.send("a", b"old")
        enodeb.step()
        cursor, unsent = client.inbox(odd).cursor, client.send("a", b"never")
        with pytest.raises(ServiceError, match="no such message"):
            client.delivery(odd, unsent)
        leave()
        place(enodeb, **{"a": 0, odd: 10})
        with pytest.raises(ServiceError, match="no such message"):
            client.delivery("a", unsent)
        assert min(client.send_batch([("a", b"new"), ("a", b"newer")])) > unsent
        enodeb.step()
        assert payloads(enodeb, odd, after=cursor) == payloads(enodeb, odd) == [b"new", b"newer"]


@pytest.mark.enodeb(air=True, max_wait_s=60)
@pytest.mark.parametrize("event", ["message", "detach", "restart"])
def test_a_waiting_reader_is_woken(enodeb, event):
    place(enodeb, a=0, b=10)
    with ThreadPoolExecutor(1) as thread, httpx.Client(base_url=enodeb.url) as http:
        reading = thread.submit(httpx.get, f"{enodeb.url}/v1/vehicles/b/inbox?wait=true", timeout=30)
        eventually(lambda: metric(http, "enb_open_waits") == 1)
        enodeb.client.send("a", b"x")
        {"message": enodeb.step, "detach": lambda: enodeb.client.detach("b")}.get(
            event, lambda: enodeb.inject_fault("restart")
        )()
        answer = reading.result(20)
    assert len(answer.json()["messages"]) == 1 if event == "message" else answer.status_code == 404


@pytest.mark.enodeb(air=True, max_wait_s=0.5, vehicle_token="secret")
def test_tokens_and_faults_apply_and_a_wait_that_runs_out_gives_nothing(enodeb):
    place(enodeb, a=0)
    client = enodeb.client
    number = client.send("a", b"x")
    assert client.inbox("a", wait=True).messages == []
    for path in ("vehicles/a/inbox", f"vehicles/a/messages/{number}", "messages"):
        assert httpx.get(f"{enodeb.url}/v1/{path}").status_code == 401
    for call in (
        lambda: client.send("a", b"y"),
        lambda: client.send_batch([("a", b"y")]),
        lambda: client.inbox("a"),
        lambda: client.delivery("a", number),
        client.deliveries,
    ):
        enodeb.inject_fault("refuse", status=429)
        with pytest.raises(ServiceError, match="on purpose"):
            call()
    enodeb.inject_fault("deny", "a")
    enodeb.step()
    client.send("a", b"z")
    assert client.delivery("a", number).reason == "unserved"


@on_the_air
def test_a_lost_answer_does_not_send_a_message_twice(enodeb):
    place(enodeb, a=0, b=10)
    enodeb.inject_fault("drop", "a")
    with Client(enodeb.url) as retrying, pytest.raises(httpx.TransportError):
        retrying.send("a", b"once")
    enodeb.step()
    assert payloads(enodeb, "b") == [b"once"]


@on_the_air
def test_the_fleets_route_gives_what_the_inboxes_and_fates_give_also_to_the_async_client(enodeb):
    x_m = dict(zip("abcdefgh", np.random.default_rng(0).uniform(0, 1500, 8).tolist(), strict=True))
    place(enodeb, **x_m)

    async def drive():
        async with enodeb.async_client() as client:
            await client.send_batch((name, name.encode()) for name in x_m)
            await client.send("a", b"more")
            enodeb.step()
            finished = (await client.deliveries()).messages
            fates = [await client.delivery(each.sender, each.message_id) for each in finished]
            return finished, fates, {name: (await client.inbox(name)).messages for name in x_m}

    finished, fates, inboxes = asyncio.run(drive())
    assert [(each.received_by, each.missed_by) for each in finished] == [(it.received_by, it.missed_by) for it in fates]
    assert {(name, it.payload, it.received_s, it.power_dbm) for name in x_m for it in inboxes[name]} == {
        (name, each.payload, *arrival)
        for each in finished
        for name, *arrival in zip(each.received_by, each.received_s, each.power_dbm, strict=True)
    }
    for each in finished:
        in_range = {name for name in x_m if 0 < math.dist([x_m[name]], [x_m[each.sender]]) < 300}
        assert set(each.missed_by) == in_range - set(each.received_by)


def test_a_cursor_that_is_not_of_this_inbox_hides_nothing_and_claims_no_overflow():
    client = in_process(air=True, subframes=4)
    client.report_batch([Report("a", position_m=(0, 0)), Report("b", position_m=(10, 0))])
    client.send("a", b"before")
    client.step()
    client.report(Report("late", position_m=(20, 0)))
    client.send("a", b"after")
    client.step()
    for cursor in (0, 10**6):
        inbox = client.inbox("late", after=cursor)
        assert ([each.payload for each in inbox.messages], inbox.overflowed) == ([b"after"], 0)
