"""The learners, against a world that the test knows and they do not."""

import numpy as np
import pytest

from enb_scheduler import allocate
from enb_scheduler._allocation.algorithms.min_interference import open_road, pair_costs
from enb_scheduler._allocation.algorithms.min_interference.cost_table import CostTable
from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.inputs.cycle_input import CycleInput
from enb_scheduler._allocation.inputs.history import History
from enb_scheduler._allocation.inputs.rules import Rules
from enb_scheduler._allocation.learning.update import learn
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._radio.air import Air, Transmissions
from enb_scheduler._radio.link import Link
from enb_scheduler._radio.propagation import Propagation
from enb_scheduler._sidelink.pool import Pool
from tests.allocation.algorithms.costs import costs_by_resource
from tests.support import dense, plain_demand, report, step

LEARNERS = ["min-interference", "bgm-predictive"]
LINK = Link(Pool(30, 5, 1.8e6))


def chance_of_loss(link, signal_mw, sensed_mw):
    """`sensed_mw` is all that arrives on the packet's subchannel, or NaN for a receiver that is sending."""
    unwanted_mw = np.maximum(sensed_mw - signal_mw, link.noise_mw[1])
    return np.where(np.isnan(sensed_mw), 1, link.block_error_rate(signal_mw / unwanted_mw, 1))


class Road:
    """120 standing vehicles on 2 km."""

    def __init__(self, link=LINK, seed=0):
        rng = np.random.default_rng(seed)
        self.positions_m = np.column_stack([rng.uniform(0, 2000, 120), rng.uniform(0, 20, 120)])
        self.channel = Propagation(link, rng).advance(self.positions_m, np.full(120, -1), None)
        self.distance_m, self.power_mw = dense(self.channel)
        self.clusters = [np.flatnonzero(abs(self.positions_m[:, 0] - x_m) < 75) for x_m in range(0, 2001, 50)]

    def air(self, result):
        rows = np.flatnonzero(result.subframe >= 0)
        return Air(
            LINK, self.channel, Transmissions(rows, result.subframe[rows], result.subchannel[rows], rows * 0 + 1)
        )

    def run(
        self, algorithm="min-interference", cycles=25, age=0, sensing=True, tamper=lambda sensed_mw: None, **options
    ):
        results = []
        for seed in range(cycles):
            sensed = results[-1 - age] if len(results) > age else None
            sensed_mw = self.air(sensed).sensed_mw if sensed else np.full((120, 30, 5), LINK.noise_mw[1])
            tamper(sensed_mw)
            sinr_db, cycle = -78.1 - 10 * np.log10(sensed_mw), sensed.cycle if sensed and sensing else None
            previous = results[-1] if results else None
            results.append(
                allocate(
                    sinr_db,
                    algorithm=algorithm,
                    seed=seed,
                    bandwidth_hz=1.8e6,
                    arrival_ms=0,
                    sensed_cycle=cycle,
                    previous=previous,
                    **options,
                )
            )
        return results[-1]

    def loss(self, result):
        assert (result.subframe >= 0).all()
        sender, receiver = np.nonzero((self.distance_m < 300) & ~np.eye(120, dtype=bool))
        sensed_mw = self.air(result).sensed_mw[receiver, result.subframe[sender], result.subchannel[sender]]
        return chance_of_loss(LINK, self.power_mw[sender, receiver], sensed_mw).mean()

    def gain_error_db(self, result):
        learned_dbm = result._memory.gains.level_dbm.read(np.arange(120), np.arange(120), 0)
        heard = (self.distance_m > 50) & (self.distance_m < 300)
        return np.median(abs(learned_dbm[heard] - 10 * np.log10(self.power_mw[heard])))


@pytest.mark.parametrize("age", [0, 3])
def test_gains_are_learned_though_the_path_loss_is_not_as_told(age):
    road = Road(Link(LINK.pool, effective_height_m=0.8))  # 7 dB kinder.
    assert road.gain_error_db(road.run(age=age, positions_m=road.positions_m)) < 1


@pytest.mark.parametrize("algorithm", LEARNERS)
def test_gains_are_learned_with_named_clusters_alone(algorithm):
    road = Road()
    blind_db, sensing_db = (
        road.gain_error_db(road.run(algorithm, cycles=8, clusters=road.clusters, sensing=each))
        for each in (False, True)
    )
    assert sensing_db < 1 < 3 < blind_db


def test_with_named_clusters_alone_reports_cut_the_losses_of_min_interference():
    """To about half, but to anything from 0.25 to 0.8 on one road. For bgm-predictive, some roads show no gain."""
    roads = [Road(seed=seed) for seed in range(4)]
    blind, sensing = (
        np.mean([road.loss(road.run(cycles=12, clusters=road.clusters, sensing=each)) for road in roads])
        for each in (False, True)
    )
    assert sensing < 0.8 * blind


@pytest.fixture(scope="module")
def untampered():
    road = Road()
    return road.run(positions_m=road.positions_m)


def test_power_that_no_known_sender_explains_is_avoided(untampered):
    def jam(sensed_mw):
        sensed_mw[:, :, 1] += 1e-8

    road = Road()
    jammed = road.run(positions_m=road.positions_m, tamper=jam)
    assert (jammed.subchannel == 1).sum() < (untampered.subchannel == 1).sum() / 3


@pytest.mark.parametrize("absurd_mw", [1e-27, 1e12, 10 ** np.random.default_rng(0).uniform(-27, 12, (30, 5))])
def test_one_vehicles_absurd_reports_do_not_wreck_the_others(untampered, absurd_mw):
    def lie(sensed_mw):
        sensed_mw[7] = absurd_mw

    road = Road()
    honest = road.loss(untampered)
    assert road.loss(road.run(positions_m=road.positions_m, tamper=lie)) < honest + 0.01


@pytest.mark.parametrize(("arrival_ms", "moves"), [(0, True), (0.5, False), (50, True)])
def test_a_move_is_made_only_if_it_is_worth_the_packet_it_drops(arrival_ms, moves):
    """In subframe 0, a jammer costs vehicle 0 most of its listeners, but not all. Subframe 1 is clean."""
    positions_m = np.column_stack([np.arange(0, 300, 10), np.zeros(30)])
    options = {
        "positions_m": positions_m,
        "message_bytes": [None] + [0] * 29,
        "arrival_ms": arrival_ms,
        "bandwidth_hz": 1.8e6,
    }
    sinr_db = np.tile([[-5.0], [25.0]], (30, 1, 1))
    result = allocate(-sinr_db, algorithm="bgm-sa", **options)
    sinr_db[0, 0] = np.nan
    for _ in range(8):
        result = allocate(sinr_db, algorithm="min-interference", previous=result, sensed_cycle=result.cycle, **options)
    assert result.subframe[0] == moves


@pytest.mark.parametrize(("apart_m", "subchannel"), [(500, 0), (800, 0), (200, 1), (350, 1), (350, 3)])
@pytest.mark.parametrize("by_distance", [False, True])
def test_pair_costs_predict_what_the_radio_model_loses(monkeypatch, apart_m, subchannel, by_distance):
    monkeypatch.setattr(pair_costs, "_NEAR_WEIGHT", 1)
    x_m = np.array([0, apart_m, *np.arange(-325, apart_m + 330, 10)])
    positions_m, count, rng = np.column_stack([x_m, 0 * x_m]), len(x_m), np.random.default_rng(0)
    link, sent = (
        Link(Pool(1, 5, 1.8e6)),
        Transmissions(np.arange(2), np.zeros(2, int), np.array([0, subchannel]), np.ones(2, int)),
    )
    sender, receiver = np.nonzero((np.abs(x_m[:2, None] - x_m) <= 300) & ~np.eye(2, count, dtype=bool))
    lost = []
    for _ in range(150):
        channel = Propagation(link, rng).advance(positions_m, np.full(count, -1), None)
        signal_mw = dense(channel)[1][sender, receiver]
        sensed_mw = Air(link, channel, sent).sensed_mw[receiver, 0, sent.subchannel[sender]]
        lost.append((chance_of_loss(link, signal_mw, sensed_mw) - chance_of_loss(link, signal_mw, 0)).sum())
    demand = plain_demand(count)
    problem = Problem(
        CycleInput(np.zeros((count, 1, 5)), Conflicts([], positions_m, 150), demand), Rules(1.8e6), History.blank(count)
    )
    open_road._by_distance.cache_clear()
    costs = (
        open_road.OpenRoadCosts(problem, learn(problem)) if by_distance else CostTable(problem, learn(problem), None)
    )
    open_road._by_distance.cache_clear()  # It holds the weights of this test.
    number, slot = next((number, slots) for number, _, slots in costs.tiling.by_tile(np.array([1])))
    only_the_first = np.append(0, np.full(count - 1, -1))
    predicted = costs_by_resource(costs, problem, number, slot, only_the_first, only_the_first)
    assert predicted[0, 0, subchannel] == pytest.approx(np.mean(lost), rel=0.35)


def test_what_is_learned_is_bounded_and_leaves_with_the_vehicle():
    cell, loud_db = (
        Cell(CellSettings(algorithm="min-interference", clock="manual", subframes=4, subchannels=2)),
        np.full((4, 2), -30.0),
    )
    for cycle in range(15):
        cell.submit([Report(name, (), (x_m, 0), loud_db, sensed_cycle=cycle) for name, x_m in (("a", 0), ("b", 400))])
        gains = cell.step().allocation._memory.gains
    assert len(gains.grants) == 10
    assert gains.correction_db.blocks[0][0, 1] > 0
    assert gains.noise_rise_db[1].any()
    cell.vehicles.detach("b")
    cell.submit([Report("b", (), (400, 0), None)])
    gains = cell.step().allocation._memory.gains
    assert gains.correction_db.blocks[0][0, 1] == 0
    assert not gains.noise_rise_db[1].any()


def test_on_a_long_road_each_vehicle_keeps_only_its_surroundings():
    positions_m = np.column_stack([np.arange(3000) * 5.0, np.zeros(3000)])
    result = allocate(np.zeros((3000, 100, 2)), algorithm="bgm-predictive", positions_m=positions_m)
    assert (result.subframe >= 0).all()
    assert sum(block.size for block in result._memory.gains.level_dbm.blocks) == 3000 * 512


def test_the_service_checks_the_new_fields(http):
    for fields in ({"arrival_ms": 100}, {"arrival_ms": -1}, {"sensed_cycle": -1}, {"sensed_cycle": 10**30}):
        assert report(http, "a", clusters=[], **fields).json()["field"] in fields
    http.patch("/v1/config", json={"algorithm": "min-interference"})
    report(http, "a", clusters=[], arrival_ms=99.9, sensed_cycle=10**9, sinr_db=[None] * 8).raise_for_status()
    assert step(http)["a"]["status"] == "granted"
