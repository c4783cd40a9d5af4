"""Learns a scheduler by the cross-entropy method, and compares it with ours on roads that it has not seen.

Usage: python docs/examples/learn_a_scheduler.py [ROUNDS]
"""

import sys

import numpy as np

import enb_scheduler
from enb_scheduler.rl import SchedulerEnv

ROAD = {"scenario": "freeway", "length_m": 1000, "vehicles": 60, "pool": "etsi-10mhz", "subframes": 30}
TRIED, KEPT, TEST_SEEDS = 16, 4, range(1000, 1005)


def features(seen, rng):
    """(features, slots, L, K): what speaks for or against each resource. How much is for the agent to find out."""
    subframe, subchannel = np.indices(seen["sinr_db"].shape[1:])
    last_subframe, last_subchannel, first = (
        seen[name][:, None, None] for name in ("previous_subframe", "previous_subchannel", "first_subframe")
    )
    apart_m = np.linalg.norm(seen["positions_m"][:, None] - seen["positions_m"], axis=2)
    nearness = np.exp(-apart_m / 300) - np.eye(len(apart_m))
    holds = (subframe == last_subframe) & (subchannel == last_subchannel)
    used_nearby = np.einsum("so,olk->slk", nearness, holds)
    return np.stack(
        np.broadcast_arrays(
            holds * 10 * rng.random((len(holds), 1, 1)),  # By chance, so that not all move at once.
            used_nearby,
            used_nearby.sum(axis=2, keepdims=True),  # The same, on any subchannel of the subframe.
            (last_subframe < first) & (subframe >= first),  # The move would drop a packet.
            rng.random(holds.shape) / 10,
        )
    )


def play(env, weights, seed):
    """The rewards of one episode."""
    (seen, _), rng, rewards, ended = env.reset(seed=seed), np.random.default_rng(seed), [], False
    while not ended:
        seen, reward, _, ended, _ = env.step(np.einsum("f,fslk->slk", weights, features(seen, rng)))
        rewards.append(reward)
    return rewards


def learn(rounds):
    env, rng = SchedulerEnv(**ROAD, duration_s=2), np.random.default_rng(0)
    mean, spread = np.zeros(5), np.ones(5)
    for seed in range(rounds):
        tried = mean + spread * rng.standard_normal((TRIED, len(mean)))
        scores = np.array([np.mean(play(env, weights, seed)[10:]) for weights in tried])
        best = tried[np.argsort(-scores)[:KEPT]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.1
        print(f"round {seed + 1}: mean reward {scores.mean():.3f}", file=sys.stderr)
    return mean


if __name__ == "__main__":
    weights, env, lost = learn(int(sys.argv[1]) if sys.argv[1:] else 8), SchedulerEnv(**ROAD, duration_s=4), []
    for seed in TEST_SEEDS:
        play(env, weights, seed)
        lost.append(env.summary()["loss_ratio"])
    print(f"learned: {100 * np.mean(lost):.1f}% lost")
    for name in ("random", "ordered", "min-interference"):
        runs = enb_scheduler.simulate(name, **ROAD, duration_s=4, seed=list(TEST_SEEDS), workers=1)
        print(f"{name}: {100 * np.mean([run['loss_ratio'] for run in runs]):.1f}% lost")
