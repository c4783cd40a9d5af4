"""The whole radio against a slow and obvious version, which is given the same powers and the same draws."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

from enb_scheduler._air.radios import Radios
from enb_scheduler._air.sending import Sending
from enb_scheduler._air.settings import RadioSettings
from enb_scheduler._radio.air import Fate, Transmissions
from enb_scheduler._radio.draws import UNIFORM
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sizing import Formats
from tests.support import dense

POOL, PERIOD_MS, RANGE_M, REACH_M, VEHICLES = Pool(8, 5, 1.8e6), 400, 330, 600, 26
SITES_M = np.array([[0.0, 0], [1200, 0]])
CURVES = {"smooth": "-2 1\n3 0.5\n9 0.02\n", "wobbly": "-2 1\n0 0.5\n6 0.54\n9 0.02\n"}


def some_sending(rng, vehicles, sized):
    """Up to three packets of a vehicle, some with second copies, and some dropped."""
    packets = []
    for sender in range(vehicles):
        subframes = sorted(rng.permutation(POOL.subframes)[: rng.choice([0, 1, 1, 2, 2, 3])].tolist())
        while subframes:
            first = subframes.pop(0)
            packets.append((sender, first, subframes.pop(0) if subframes and rng.random() < 0.6 else -1))
    sender, subframe, again = np.array(sorted(packets, key=lambda each: each[1]), int).reshape(-1, 3).T
    width = rng.integers(1, 4 if sized else 2, len(sender))
    mcs = rng.choice([3, 7, 11], len(sender)) if sized else None
    first_copies = Transmissions(sender, subframe, rng.integers(6 - width), width, mcs)
    sent, second = first_copies.with_copies(again, rng.integers(6 - width))
    dropped = rng.choice([0] * 8 + [Fate.UNSERVED, Fate.PACED], vehicles)
    formats = Formats(np.full(vehicles, 5), np.full(vehicles, 1 + sized))
    return Sending(sent, second, subframe < 0, subframe - 20.3, 50.0 * sent.subframe + 1, dropped, formats)


def draws_of(period, channel):
    draw = np.full((channel.vehicles, channel.vehicles), np.nan)
    for (members, _), (senders, levels) in zip(channel.tiles, period._draws(), strict=True):
        draw[np.ix_(channel.seating.rows[senders], channel.seating.rows[members])] = UNIFORM[levels]
    return draw


class SlowAir:
    def __init__(self, link, sending, power_mw, draw):
        self.link, self.sending, self.sent, self.power_mw, self.draw = link, sending, sending.sent, power_mw, draw
        self.senders = [*self.sent.sender[: len(sending.second)], *np.flatnonzero(sending.dropped)]

    def deaf(self, receiver, subframe):
        return receiver in self.sent.sender[self.sent.subframe == subframe]

    def arriving_mw(self, receiver, subframe, subchannels, leaks=True, but=None):
        sent, total_mw = self.sent, 0.0
        for other in np.flatnonzero(sent.subframe == subframe):
            width, start = sent.width[other], sent.subchannel[other]
            shares = self.link.spread_by_modulation[int(sent.mcs is not None and sent.mcs[other] > 10), width, start]
            share = sum(shares[k] for k in subchannels if other != but and (leaks or start <= k < start + width))
            total_mw += share * self.power_mw[sent.sender[other], receiver]
        return total_mw

    def fate(self, packet, receiver):
        """Also whether noise alone would have lost it, and the transmission that completed it."""
        link, sent, sender = self.link, self.sent, self.senders[packet]
        signal_mw, draw = self.power_mw[sender, receiver], self.draw[sender, receiver]
        was_sent = packet < len(self.sending.second)
        (mcs, width), at = ((sent.mcs, sent.width), packet) if was_sent else (self.sending.dropped_formats, sender)
        mcs, width = None if sent.mcs is None else mcs[at], width[at]
        snr = signal_mw / link.noise_mw[width]
        too_weak = link.lost(signal_mw, snr, width, mcs, draw)
        if not was_sent:
            return self.sending.dropped[sender], too_weak, None

        def sinr(copy, leaks):
            grant = range(sent.subchannel[copy], sent.subchannel[copy] + width)
            others_mw = self.arriving_mw(receiver, sent.subframe[copy], grant, leaks, but=copy)
            return signal_mw / (link.noise_mw[width] + others_mw)

        deaf = self.deaf(receiver, sent.subframe[packet])
        if not deaf and not link.lost(signal_mw, sinr(packet, True), width, mcs, draw):
            return Fate.RECEIVED, too_weak, packet
        if self.sending.second[packet] < 0:
            causes = [(Fate.HALF_DUPLEX, deaf), (Fate.NOISE, too_weak)]
            causes += [(Fate.CO_CHANNEL, link.lost(signal_mw, sinr(packet, False), width, mcs, draw))]
            return next((cause for cause, holds in causes if holds), Fate.IN_BAND_EMISSION), too_weak, None
        copies = packet, self.sending.second[packet]
        heard = np.array([not self.deaf(receiver, sent.subframe[copy]) for copy in copies])
        too_weak = link.both_lost(signal_mw, np.array([snr, snr]), width, mcs, draw)
        causes = [(Fate.HALF_DUPLEX, not heard.any()), (Fate.NOISE, too_weak)]
        for cause, both in [
            (Fate.HALF_DUPLEX, [snr, snr]),
            (Fate.CO_CHANNEL, [sinr(copy, False) for copy in copies]),
            (Fate.IN_BAND_EMISSION, [sinr(copy, True) for copy in copies]),
        ]:
            causes.append((cause, link.both_lost(signal_mw, heard * both, width, mcs, draw)))
        return next((cause for cause, holds in causes if holds), Fate.RECEIVED), too_weak, copies[1]


class SlowFigures:
    def __init__(self):
        self.counts, self.links, self.gaps_ms, self.delays_ms = Counter(), {}, [], []

    def add(self, distance_m, fate, too_weak, at_border):
        self.counts[int(distance_m // 20), fate] += 1
        for group, belongs in [
            ("", distance_m < RANGE_M),
            ("_within_50m", distance_m < 50),
            ("_near_border" if at_border else "_elsewhere", distance_m < RANGE_M),
        ]:
            self.counts[f"packets{group}"] += belongs
            self.counts[f"loss{group}"] += belongs and fate != Fate.RECEIVED
        self.counts["unavoidable"] += bool(too_weak and distance_m < RANGE_M)

    def follow(self, arrivals_by_link, start_ms, measured):
        """Each link in range, with the times at which its packets were made and received."""
        self.links = {link: self.links.get(link, (start_ms, start_ms, start_ms)) for link in arrivals_by_link}
        for link, arrivals in arrivals_by_link.items():
            (entered_ms, heard_ms, made_ms), since_ms = self.links[link], start_ms
            for new_ms, until_ms in [*arrivals, (None, start_ms + PERIOD_MS)]:
                if measured:
                    self.counts["age"] += (until_ms - since_ms) * ((since_ms + until_ms) / 2 - made_ms)
                    self.counts["time"] += until_ms - since_ms
                    self.counts["blind"] += max(until_ms - max(since_ms, heard_ms + 1000), 0)
                    self.counts["long"] += max(until_ms - max(since_ms, entered_ms + 1000), 0)
                if new_ms is not None:
                    self.gaps_ms += [until_ms - heard_ms] * bool(measured and heard_ms > entered_ms)
                    self.delays_ms += [until_ms - new_ms] * measured
                    heard_ms, made_ms, since_ms = until_ms, new_ms, until_ms
            self.links[link] = entered_ms, heard_ms, made_ms

    def summary(self):
        counts, groups = self.counts, ("", "_within_50m", "_near_border", "_elsewhere")
        return {
            **{f"loss{group}_ratio": counts[f"loss{group}"] / counts[f"packets{group}"] for group in groups},
            "unavoidable_loss_ratio": counts["unavoidable"] / counts["packets"],
            "data_age_mean_ms": counts["age"] / counts["time"],
            "blind_spot_ratio": counts["blind"] / counts["long"],
            "pir_mean_ms": np.mean(self.gaps_ms),
            "pir_p99_ms": np.quantile(self.gaps_ms, 0.99, method="inverted_cdf"),
            "delay_mean_ms": np.mean(self.delays_ms),
            "delay_p99_ms": math.ceil(np.quantile(self.delays_ms, 0.99, method="inverted_cdf")),
            "cbr": counts["busy"] / counts["sensed"],
        }


@pytest.mark.parametrize(
    ("tiled", "sized", "flags"),
    [
        (False, True, {}),
        (True, True, {"margin_m": 200}),
        (True, False, {"sensitivity_dbm": -90}),
        (False, True, {"error_curve": "smooth"}),
        (True, False, {"error_curve": "wobbly"}),
    ],
)
def test_fates_causes_bins_and_ages(monkeypatch, tmp_path, tiled, sized, flags):
    if tiled:
        monkeypatch.setattr("enb_scheduler._radio.seating._MEMBERS", 5)
        monkeypatch.setattr("enb_scheduler._radio.propagation._MOST_KEPT_WHOLE", 0)
    if "error_curve" in flags:
        (tmp_path / "curve").write_text(CURVES[flags["error_curve"]])
        flags = {"error_curve": tmp_path / "curve"}
    rng, slow, settings = np.random.default_rng(0), SlowFigures(), RadioSettings(**flags)
    radios = Radios(settings, POOL, PERIOD_MS, RANGE_M, np.random.default_rng(1), mcs=7 if sized else None)
    radios.tally.count_by_border(SITES_M, 150)
    at_m = rng.uniform(0, [1300, 30], (VEHICLES + 3, 2))
    at_m[:10, 0] = at_m[:10, 0] / 3 + 4000  # Out of the others' hearing.
    ids = []
    for number in range(6):
        at_m[:, 0] += rng.normal(0, 25, len(at_m))
        old_ids, ids = ids, rng.permutation(len(at_m))[:VEHICLES].tolist()
        positions_m, measured, start_ms = at_m[ids], number > 0, number * PERIOD_MS
        radios.move(positions_m, np.array([old_ids.index(each) if each in old_ids else -1 for each in ids]))
        sending = some_sending(rng, VEHICLES, sized)
        period = radios.transmit(sending, measured)
        air = SlowAir(radios.link, sending, dense(radios.channel)[1].astype(float), draws_of(period, radios.channel))
        x_m = positions_m[:, 0]
        heeded = np.minimum(x_m - x_m.min(), x_m.max() - x_m) >= settings.margin_m
        apart_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=2) + np.diag([np.inf] * VEHICLES)
        in_range = (apart_m < RANGE_M) & heeded[:, None]
        arrivals = {(ids[sender], ids[receiver]): [] for sender, receiver in np.argwhere(in_range)}
        rows, received = [], [0] * len(air.senders)
        for packet, sender in enumerate(air.senders):
            at_border = np.ptp(np.linalg.norm(SITES_M - positions_m[sender], axis=1)) <= 300
            for receiver in np.flatnonzero(apart_m[sender] < REACH_M):
                fate, too_weak, copy = air.fate(packet, receiver)
                subframe = sending.sent.subframe[copy] if fate == Fate.RECEIVED else -1
                power_dbm = 10 * math.log10(air.power_mw[sender, receiver])
                rows.append((packet, receiver, fate, apart_m[sender, receiver], power_dbm, subframe))
                if measured and heeded[sender]:
                    slow.add(apart_m[sender, receiver], fate, too_weak, at_border)
                if fate == Fate.RECEIVED and in_range[sender, receiver]:
                    received[packet] += 1
                    times_ms = start_ms + sending.made_ms[packet], start_ms + sending.done_ms[copy]
                    arrivals[ids[sender], ids[receiver]].append(times_ms)
        slow.follow(arrivals, start_ms, measured)
        sensed_mw = np.full(period.sensed_mw.shape, np.nan)
        for row, subframe, k in itertools.product(*map(range, sensed_mw.shape)):
            if not air.deaf(row, subframe):
                sensed_mw[row, subframe, k] = radios.link.noise_mw[1] + air.arriving_mw(row, subframe, [k])
        slow.counts["busy"] += measured * (sensed_mw[heeded] > 10**-9.4).sum()
        slow.counts["sensed"] += measured * (sensed_mw[heeded] > 0).sum()

        np.testing.assert_allclose(period.sensed_mw, sensed_mw, rtol=1e-5)
        chosen = rng.permutation(len(air.senders))[: 3 if number % 2 else None]
        expected = [row for row in rows if row[0] in chosen]
        np.testing.assert_allclose(np.transpose(period.receptions(chosen)[:-1]), expected, atol=1e-3)
        audience = in_range.sum(axis=1)[air.senders].tolist()
        assert [each.tolist() for each in period.count()] == [air.senders, audience, received]

    summary = radios.summary()
    assert {key: summary[key] for key in slow.summary()} == pytest.approx(slow.summary(), rel=1e-5)
    for number, found in enumerate(summary["by_distance"]):
        counts = [slow.counts[number, fate] for fate in Fate]
        assert [found["packets"], *(found[f"lost_{fate.name.lower()}"] for fate in [*Fate][1:])] == [
            sum(counts),
            *counts[1:],
        ]
    assert {key[1] for key in slow.counts if isinstance(key, tuple)} == {*Fate} - {Fate.GRANT_MOVED, Fate.SIGNALLING}
    assert any(len(around) < VEHICLES for _, around in radios.channel.tiles) == tiled


@pytest.mark.parametrize("sized", [False, True])
def test_the_air_may_be_empty_or_silent(sized):
    rng = np.random.default_rng(0)
    radios = Radios(RadioSettings(), POOL, PERIOD_MS, RANGE_M, rng, mcs=7 if sized else None)
    for vehicles, senders in [(0, 0), (1, 1), (3, 0), (0, 0), (3, 3)]:
        radios.move(np.zeros((vehicles, 2)), np.full(vehicles, -1))
        sending = some_sending(rng, senders, sized)._replace(dropped=np.zeros(vehicles, int))
        period = radios.transmit(sending)
        assert len(period.receptions(np.arange(len(sending.second))).fate) == period.count().audience.sum()
        assert radios.sinr_db(np.arange(-1, vehicles)).shape == (vehicles + 1, 8, 5)
    assert radios.summary()["measured_cycles"] == 5


def test_the_draws_depend_on_neither_the_schedule_nor_the_warm_up():
    def last_draws(seed, measured):
        rng, radios = np.random.default_rng(seed), Radios(RadioSettings(), POOL, 100, 300, np.random.default_rng(0))
        for number in range(3):
            radios.move(np.arange(20.0).reshape(10, 2) * 40 + number, np.arange(10) if number else np.full(10, -1))
            period = radios.transmit(some_sending(rng, 10, False), measured)
        return draws_of(period, radios.channel), dense(radios.channel)[1]

    np.testing.assert_array_equal(last_draws(1, True), last_draws(2, False))
