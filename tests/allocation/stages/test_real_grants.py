"""Grants that a radio can decode, the choice of MCS, second copies, and what the control word promises."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from enb_scheduler import ALGORITHMS, allocate, create_app
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report as CellReport
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._sidelink.sci import decode
from enb_scheduler.client import Client, Report
from tests.support import address_of, cli, process, simulate, sites_file

ETSI = {"pool": "etsi-10mhz"}
LIGHT = {"scenario": "freeway", "density_per_km": 40, "duration_s": 3, "warmup_s": 1}
# A fifth of the pool and of the traffic, and so as crowded as 240 vehicles/km.
BUSY = {"scenario": "freeway", "density_per_km": 48, "subframes": 20, "duration_s": 2, "share_subframes": True}


def in_a_row(count, spacing_m, **options):
    places_m = np.column_stack([np.arange(count) * spacing_m, np.zeros(count)])
    return allocate(np.zeros((count, 100, 5)), positions_m=places_m, bandwidth_hz=1.8e6, **options)


@pytest.mark.parametrize(("mcs", "size", "granted"), [(9, 100, (9, 2)), (10, 500, (10, 4)), (20, 100, (18, 1))])
def test_an_undecodable_pair_gives_way_and_the_grant_says_how(mcs, size, granted):
    with Client(transport=create_app(**ETSI, mcs=mcs)) as client:
        client.report(Report("a", [], message_bytes=size))
        (grant,) = client.step().grants
    word = decode(grant.sci, 5)
    assert (grant.mcs, grant.subchannel_count) == (word.mcs, word.subchannel_count) == granted
    assert grant.tbs_bits >= 8 * size


def test_the_commands_say_once_what_no_radio_could_do():
    road = ["simulate", "--scenario=freeway", "--vehicles=9", "--duration-s=0.3", "--message-bytes=100", "--workers=1"]
    notes = cli(*road, "--pool=etsi-10mhz", "--mcs=5,9", "--seeds=2").stderr
    assert (
        notes.count("note:") == notes.count("MCS 9 on a width of 1 here, so 100 bytes get MCS 9 on a width of 2") == 1
    )
    with process("serve", "--port=0", "--clock=manual", "--mcs=19") as server, Client(address_of(server)) as client:
        for _ in range(2):
            client.report(Report("a", [], message_bytes=100))
            client.step()
        server.terminate()
        notes = server.stderr.read()
    assert notes.count("a pool of 7 subchannels of 7 blocks") == notes.count("can decode MCS 19") == 1


@pytest.mark.parametrize("algorithm", ["min-interference", "ordered"])
def test_a_light_road_gets_sturdy_formats_and_a_crowd_those_of_sae(algorithm):
    for size, light, crowd in [(190, (3, 3), (5, 2)), (300, (4, 4), (11, 2))]:
        for count, spacing_m, expected in [(40, 25, light), (300, 4, crowd)]:
            result = in_a_row(count, spacing_m, algorithm=algorithm, message_bytes=size, adapt_mcs=True, steps=1)
            assert set(zip(result.mcs, result.subchannel_count, strict=True)) == {expected}


def test_adapted_formats_stay_within_etsis_limits_also_in_named_clusters():
    sizes = np.arange(1, 1064, 9)
    for clusters in ([], [range(len(sizes))]):
        result = allocate(
            np.zeros((len(sizes), 100, 5)), clusters, message_bytes=sizes, bandwidth_hz=1.8e6, adapt_mcs=True
        )
        granted = result.subframe >= 0
        assert (result.tbs_bits >= 8 * sizes)[granted].all()
        assert ((result.mcs <= 11) & ((result.mcs >= 3) | (result.subchannel_count == 1)))[granted].all()


def test_the_choice_does_not_flap_where_the_load_is_just_between_two():
    rng, result, chosen = np.random.default_rng(0), None, []
    along_m = np.cumsum(np.linspace(30, 3, 260))
    for _ in range(20):
        places_m = np.column_stack([along_m + rng.normal(0, 5, 260), np.zeros(260)])
        options = {"positions_m": places_m, "bandwidth_hz": 1.8e6, "message_bytes": 300, "adapt_mcs": True}
        result = allocate(np.zeros((260, 100, 5)), algorithm="ordered", previous=result, **options)
        chosen.append(result.mcs)
    assert {4, 11} <= set(chosen[0])
    assert np.count_nonzero(np.diff(chosen, axis=0), axis=0).max() <= 1


@pytest.mark.parametrize("road", [LIGHT, BUSY], ids=["light", "busy"])
def test_adapting_loses_about_as_little_as_the_best_fixed_mcs(road):
    fixed = [simulate("min-interference", **road, message_bytes=300, mcs=mcs)["loss_ratio"] for mcs in (4, 11)]
    adapted = simulate("min-interference", **road, message_bytes=300, adapt_mcs=True)
    assert adapted["loss_ratio"] <= 1.15 * min(fixed) + 0.001 < max(fixed)
    assert adapted["misfit_grants"] == 0


@pytest.mark.parametrize(
    ("road", "most"), [(LIGHT | {"awareness_range_m": 500}, 0.6), (BUSY, 1.1)], ids=["light", "busy"]
)
def test_a_second_copy_pays_on_a_light_road_and_is_withheld_on_a_busy_one(road, most):
    one, two = (simulate("min-interference", **road, message_bytes=190, mcs=5, retransmit=on) for on in (False, True))
    assert two["loss_ratio"] <= most * one["loss_ratio"]
    assert two["conflicts"] == two["misfit_grants"] == one["retransmission_ratio"] == 0


def test_mode_4_sends_its_second_copy_blindly():
    flags = {"scenario": "freeway", "vehicles": 20, "duration_s": 4, "awareness_range_m": 500, "message_bytes": 190}
    one, two = (simulate("mode-4", **flags, mcs=5, retransmit=on) for on in (False, True))
    assert two["retransmission_ratio"] > 0.8
    assert two["loss_noise_ratio"] < 0.5 * one["loss_noise_ratio"]
    assert two["cbr"] > 1.6 * one["cbr"]


def in_turn(cycle):
    """A user's algorithm that knows nothing of copies."""
    subframe = np.full(len(cycle.widths), -1)
    for row in cycle.rng.permutation(np.flatnonzero(cycle.widths)):
        assert cycle.mcs[row] >= 0
        subframe[row] = [*np.setdiff1d(range(cycle.sinr_db.shape[1]), subframe[cycle.neighbours(row)]), -1][0]
    return subframe, np.zeros_like(subframe)


@given(
    seed=st.integers(0, 2**16),
    options=st.fixed_dictionaries(
        {
            "algorithm": st.sampled_from([*(name for name in ALGORITHMS if name != "optimal"), in_turn]),
            "subframes": st.sampled_from([3, 8, 24]),
            "sps_cycles": st.sampled_from([1, 3]),
            **dict.fromkeys(["share_subframes", "adapt_mcs", "protect_hidden_nodes"], st.booleans()),
        }
    ),
)
def test_both_copies_obey_the_rules_and_their_words_name_each_other(seed, options):
    rng, cell, met_before = np.random.default_rng(seed), Cell(CellSettings(**ETSI, retransmit=True, **options)), set()
    for _ in range(4):
        places_m, names = rng.uniform(0, [rng.choice([200, 6000]), 1], (9, 2)), rng.integers(20, size=9)
        sizes = rng.choice([0, 60, 190, 300], 9).tolist()
        cell.submit([CellReport(str(n), [str(names[n])], tuple(places_m[n]), None, sizes[n]) for n in range(9)])
        outcome, held = cell.step(), {}
        result = outcome.allocation
        assert not outcome.fallback
        for n in np.flatnonzero(result.subframe >= 0):
            sends = [(result.subframe[n], result.subchannel[n])]
            if outcome.retransmission_sci[n]:
                sends.append((result.retransmission_subframe[n], result.retransmission_subchannel[n]))
                first, second = decode(outcome.sci[n], 5), decode(outcome.retransmission_sci[n], 5)
                assert 1 <= first.gap == sends[1][0] - sends[0][0] <= 15
                assert (first.other_start, first.retransmission, first.reservation) == (sends[1][1], 0, 0)
                assert second == first._replace(other_start=sends[0][1], retransmission=1)
            held[n] = {(when, start + offset) for when, start in sends for offset in range(result.subchannel_count[n])}
            assert all(when < options["subframes"] and subchannel < 5 for when, subchannel in held[n])
        met = {(a, b) for a, b in itertools.combinations(held, 2) if dict(held[a]).keys() & dict(held[b])}
        for a, b in met:
            if names[a] == names[b] or math.dist(places_m[a], places_m[b]) <= 150:
                assert options["share_subframes"]
                assert not held[a] & held[b]
                assert (a, b) not in met_before
        met_before = met


def test_copies_cross_no_border_and_the_emulator_sees_what_simulate_does(tmp_path, start):
    road = {"scenario": "freeway", "vehicles": 40, "duration_s": 0.8, "message_pattern": "tr-36.885"}
    flags = {"adapt_mcs": True, "retransmit": True}
    run = simulate("bgm-sa", **road, **flags, sites=sites_file(tmp_path, [(-300, 0), (300, 0)]))
    assert (run["conflicts"], run["misfit_grants"], run["validation_failures"]) == (0, 0, 0)
    assert run["retransmission_ratio"] > 0.5
    url = start(**ETSI, **flags, subframes=None, subchannels=None).base_url
    simulate("bgm-sa", **road, **flags, grants_csv=tmp_path / "a.csv")
    options = [f"--{name.replace('_', '-')}={value}" for name, value in road.items()]
    cli("emulate", "--url", url, *options, "--grants-csv", tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert "800\n" in (tmp_path / "a.csv").read_text()  # The end of a second copy's word.


@pytest.mark.parametrize("algorithm", ["bgm-sa", "min-interference", "bgm-refined"])
@pytest.mark.parametrize(("crowd", "share"), [(8, True), (14, True), (19, True), (14, False)])
def test_in_a_still_crowd_no_announced_reservation_is_broken(algorithm, crowd, share):
    rng, promised, kept = np.random.default_rng(0), {}, 0
    cell = Cell(
        CellSettings(**ETSI, subframes=10, algorithm=algorithm, share_subframes=share, sps_cycles=4, message_bytes=190)
    )
    places_m = [(x_m, 0) for x_m in [*rng.uniform(0, 130, crowd), *rng.uniform(130, 900, 12)]]
    for _ in range(25):
        cell.submit([CellReport(f"{n:02}", (), at, rng.normal(10, 5, (10, 5))) for n, at in enumerate(places_m)])
        outcome = cell.step()
        resources = list(zip(outcome.allocation.subframe, outcome.allocation.subchannel, strict=True))
        assert {row: resources[row] for row in promised} == promised
        kept += len(promised)
        promised = {row: resources[row] for row, word in enumerate(outcome.sci) if word and decode(word, 5).reservation}
    assert kept > 100


@pytest.mark.parametrize(("sps_cycles", "expected"), [(1, (5, 2)), (10**6, (3, 3))])
def test_a_lease_holds_its_width_and_mcs_when_a_crowd_arrives(sps_cycles, expected):
    cell = Cell(CellSettings(**ETSI, subframes=20, adapt_mcs=True, sps_cycles=sps_cycles, message_bytes=190))

    def formats_of_the_first_five():
        outcome = cell.step()
        assert not outcome.fallback
        return set(zip(outcome.allocation.mcs[:5], outcome.allocation.subchannel_count[:5], strict=True))

    cell.submit([CellReport(f"car-{n}", (), (n, 0), None, priority=4) for n in range(5)])
    assert formats_of_the_first_five() == {(3, 3)}
    cell.submit([CellReport(f"crowd-{n}", (), (20 + 4 * n, 0), None) for n in range(60)])
    assert formats_of_the_first_five() == {expected}


@pytest.mark.parametrize(("sps_cycles", "expected"), [(1, 2), (10**6, 1)])
def test_a_lease_on_one_subchannel_stays_so_when_the_crowd_has_gone(sps_cycles, expected):
    cell = Cell(CellSettings(**ETSI, subframes=20, adapt_mcs=True, sps_cycles=sps_cycles, message_bytes=100))
    cell.submit([CellReport(f"{n:02}", (), (4 * n, 0), None, priority=5 if n else 4) for n in range(90)])
    assert cell.step().allocation.subchannel_count[0] == 1
    cell.submit([CellReport("00", (), (-5000, 0), None, priority=4)])
    outcome = cell.step()
    assert (outcome.fallback, outcome.allocation.subchannel_count[0]) == (False, expected)


def test_with_protection_no_second_copy_lands_on_a_hidden_nodes_resource():
    """The two are out of each other's range, and a silent vehicle between them is in range of both."""

    def resources(protect, subchannels):
        result = allocate(
            np.zeros((3, 2, subchannels)),
            algorithm=lambda cycle: ([0, -1, 1], [0, -1, 0]),
            positions_m=[(0, 0), (145, 0), (290, 0)],
            message_bytes=[50, 0, 50],
            bandwidth_hz=1.8e6,
            awareness_range_m=20,  # So short that a copy is thought to harm nobody.
            retransmit=True,
            protect_hidden_nodes=protect,
        )
        return result.retransmission_subframe[0], result.retransmission_subchannel[0]

    assert resources(protect=False, subchannels=1) == (1, 0)
    assert resources(protect=True, subchannels=1) == (-1, -1)
    assert resources(protect=True, subchannels=2) == (1, 1)
