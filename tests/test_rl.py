import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from enb_scheduler import Simulation
from enb_scheduler.rl import SchedulerEnv

ROAD = {"scenario": "freeway", "length_m": 400, "vehicles": 12, "duration_s": 0.6, "pool": "etsi-10mhz", "subframes": 8}


def rewards(env, seed):
    env.reset(seed=seed)
    env.action_space.seed(0)
    return [env.step(env.action_space.sample())[1] for _ in range(6)]


@pytest.mark.filterwarnings("error")
def test_gymnasiums_own_check():
    check_env(gymnasium.make("enb_scheduler/Scheduler-v0", render_mode=None, **ROAD).unwrapped)


def test_a_flat_action_is_the_same_action():
    env = gymnasium.make("enb_scheduler/Scheduler-v0", **ROAD)
    action, received = np.random.default_rng(0).uniform(-1, 1, env.action_space.shape), []
    for each in (action, action.ravel()):
        env.reset(seed=0)
        received.append([env.step(each)[4]["received"].tolist() for _ in range(3)])
    assert received[0] == received[1]
    with pytest.raises(ValueError, match="an action has the shape"):
        env.step(action.T)


def test_a_seed_repeats_and_no_seed_does_not():
    env = SchedulerEnv(**ROAD)
    assert rewards(env, 3) == rewards(SchedulerEnv(**ROAD, seed=3), None) != rewards(env, None)


@pytest.mark.parametrize("vector", [gymnasium.vector.SyncVectorEnv, gymnasium.vector.AsyncVectorEnv])
def test_vector_environments_run_on_past_an_episode(vector):
    options = {"context": "spawn"} if vector is gymnasium.vector.AsyncVectorEnv else {}
    envs = vector([lambda road=ROAD, make=SchedulerEnv: make(**road)] * 2, **options)
    envs.reset(seed=1)
    steps = [envs.step(envs.action_space.sample()) for _ in range(8)]
    envs.close()
    assert [bool(step[3].all()) for step in steps] == [False] * 5 + [True, False, False]
    assert steps[-1][0] in envs.observation_space


def test_wishes_that_are_a_valid_schedule_are_granted_as_they_are():
    road = ROAD | {"subframes": 12}
    env, run, rng = SchedulerEnv(**road), Simulation(**road, seed=4), np.random.default_rng(0)
    env.reset(seed=4)
    while not run.done:
        subframe, subchannel = rng.permutation(12), rng.integers(5, size=12)
        action = np.zeros(env.action_space.shape)
        action[range(12), subframe, subchannel] = 1
        assert (env.step(action)[4]["received"] == run.step(subframe, subchannel).received).all()
    assert env.summary() == run.summary()


@pytest.mark.parametrize("value", [0, np.nan, np.inf, -np.inf, 1e30])
@pytest.mark.parametrize("flags", [{}, {"settings": "etsi-road", "sps_cycles": 2, "vehicles": 40}])
def test_any_action_is_legal(value, flags):
    env = SchedulerEnv(**ROAD | flags)
    env.reset(seed=0)
    for _ in range(6):
        env.step(np.full(env.action_space.shape, value))
    assert [env.summary()[key] for key in ("conflicts", "misfit_grants", "validation_failures")] == [0, 0, 0]
    assert env.summary()["prr"] > 0


def test_vehicles_keep_their_slots_while_the_fleet_changes(tmp_path):
    lives = {"d": (0, 3), "c": (0, 8), "b": (2, 5), "a": (7, 9)}
    rows = [
        f"{tick / 10},{name},{ord(name)},0"
        for tick in range(10)
        for name, (first, last) in lives.items()
        if first <= tick <= last
    ]
    (tmp_path / "trace.csv").write_text("\n".join(["time,id,x,y", *rows]))
    env = SchedulerEnv(trace=tmp_path / "trace.csv", coordinates="metres", pool="etsi-10mhz")
    seen, slots, ended = env.reset(seed=0)[0], {}, False
    while not ended:
        assert seen in env.observation_space
        for slot in np.flatnonzero(seen["present"]):
            slots.setdefault(chr(int(seen["positions_m"][slot, 0])), set()).add(slot)
        seen, _, _, ended, _ = env.step(env.action_space.sample())
    assert env.action_space.shape == (3, 100, 5)
    assert {name: len(each) for name, each in slots.items()} == dict.fromkeys(lives, 1)


def test_traffic_without_a_radio_is_refused():
    with pytest.raises(ValueError, match="needs a radio"):
        SchedulerEnv(scenario="figure-3")
