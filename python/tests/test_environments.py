import copy
import json
import multiprocessing
import time
import warnings

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import nephos

NAMES = ["Placement", "Queue", "Autoscale"]


def busy():
    power = {"type": "linear", "idle_w": 100, "max_w": 300}
    drawn = {
        "count": 60,
        "interarrival_s": {"type": "exponential", "mean": 10},
        "runtime_s": {"type": "exponential", "mean": 100},
    }
    return {
        "seed": 5,
        "datacenters": [
            {
                "hosts": [{"count": 3, "cores": 4, "power": power}, {"cores": 4, "mips": 2000, "memory_mb": 900}],
                "prices": {"core_per_hour": 1},
            }
        ],
        "workloads": [
            {"type": "jobs", "generate": drawn | {"cores": {"type": "uniform", "min": 1, "max": 6}, "memory_mb": 100}},
            {"type": "tasks", "generate": drawn, "vms": [{"sharing": "space"}]},
        ],
    }


def make(name, scenario=None, **options):
    return gymnasium.make(f"nephos/{name}-v0", scenario=scenario or busy(), **options).unwrapped


def first_allowed(observation, mask):
    return int(np.argmax(mask))


def last_allowed(observation, mask):
    return int(np.flatnonzero(mask)[-1])


def play(env, agent=first_allowed, seed=None, observation=None):
    """Gives the observations, the rewards and the last step's info."""
    seen, rewards = [env.reset(seed=seed)[0] if observation is None else observation], []
    while True:
        observation, reward, is_over, is_cut_off, info = env.step(agent(seen[-1], env.action_masks()))
        assert not is_cut_off and observation in env.observation_space
        rewards.append(reward)
        if is_over:
            return np.array(seen), rewards, info
        seen.append(observation)


@pytest.mark.parametrize("name", NAMES)
def test_gymnasiums_checker_passes(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(name))


@pytest.mark.parametrize("example", [None, "quickstart", "everything", "federation", "gpu-cluster", "sensors"])
@pytest.mark.parametrize(
    ("name", "field", "built_in"), [("Placement", "placement", "first_fit"), ("Queue", "queue", "fifo")]
)
def test_the_first_allowed_action_is_first_fit_or_fifo(examples, example, name, field, built_in):
    scenario = json.loads((examples / f"{example}.json").read_text()) if example else busy()
    for site in scenario["datacenters"]:
        site[field] = {"type": built_in}
    assert play(make(name, scenario, reward={"simulated_s": 1}))[2]["summary"] == nephos.run(scenario).summary


def test_observations_are_what_policies_see():
    rows = {name: [] for name in NAMES}

    def finite(values):
        return [value if np.isfinite(value) else -1 for value in values]

    def choose(vm, hosts):
        fields = ["cores", "mips", "free_cores", "free_memory_mb", "free_gpus", "load", "utilisation", "power_w"]
        of_vm = [vm.cores, vm.memory_mb, vm.gpus, vm.estimate_s]
        of_hosts = [[1, host.state == "asleep", *(getattr(host, name) for name in fields)] for host in hosts]
        rows["Placement"] += [finite(row + of_vm) for row in of_hosts]
        return hosts[-1]

    def next_job(waiting, holders):
        now, free = nephos.context().now_s, 16 - sum(holder.cores for holder in holders)
        for it in waiting:
            own = [it.fits, now - it.submit_s, it.estimate_s, it.cores, it.memory_mb, it.gpus, it.priority]
            rows["Queue"].append(finite([*own, free, len(waiting)]))
        return waiting[-1]

    def scale(pool):
        own = [pool.queue_length, pool.utilisation, pool.added, pool.idle, pool.starting]
        rows["Autoscale"].append(finite([nephos.context().now_s, *own]))
        return 1

    places = ["/datacenters/0/placement", "/datacenters/0/queue", "/workloads/1/autoscale"]
    for name, place, policy in zip(NAMES, places, [choose, next_job, scale], strict=True):
        summary = nephos.run(busy(), set={place: policy}).summary
        seen, _, info = play(make(name), last_allowed)
        shown = {"Placement": lambda it: it[it[..., 0] == 1], "Queue": lambda it: it[it.any(axis=2)]}.get(
            name, np.array
        )
        np.testing.assert_array_equal(shown(seen), np.float32(rows[name]))
        assert info["summary"] == summary


RUNNING = [
    *("makespan_s", "simulated_s", "tasks_finished", "mean_wait_s", "max_wait_s", "mean_turnaround_s"),
    *("mean_bounded_slowdown", "energy_kwh", "core_seconds", "mean_active_hosts", "mean_hosts_on"),
]


@pytest.mark.parametrize("metric", RUNNING)
def test_a_running_metric_pays_as_the_report_would_and_adds_up(metric):
    edits = {
        "/workloads/0/generate/estimate_factor": {"type": "uniform", "min": 0.5, "max": 2},
        "/workloads/0/overrun": "kill",
    }
    # The cost can only be read from a report.
    fast, slow = (play(make("Queue", reward={metric: 2} | more, set=edits)) for more in ({}, {"cost": 0}))
    assert fast[1] == pytest.approx(slow[1], abs=1e-9)
    assert sum(fast[1]) == pytest.approx(2 * fast[2]["summary"][metric])


def test_the_reward_is_the_change_since_the_last_decision(small):
    # Both hosts draw 300 W until the third job is placed at 100 s, and then one idles.
    assert play(make("Placement", small, reward="energy_kwh"))[1] == pytest.approx(
        [0, -60_000 / 3.6e6, -40_000 / 3.6e6]
    )


@pytest.mark.parametrize("name", NAMES)
def test_weighted_rewards_add_up_to_the_runs_own_figures(name):
    _, rewards, info = play(make(name, reward={"cost": -3, "p95_wait_s": -0.5}), last_allowed)
    assert sum(rewards) == pytest.approx(-3 * info["summary"]["cost"] - 0.5 * info["summary"]["p95_wait_s"])


@pytest.mark.parametrize("name", NAMES)
def test_a_seed_repeats_and_is_the_scenarios(name):
    env = make(name)
    own, second, again, other = (play(env, seed=seed) for seed in (None, None, 5, 6))
    np.testing.assert_array_equal(own[0], again[0])
    assert (own[1], own[2]["seed"]) == (again[1], 5)
    assert own[2]["summary"] != other[2]["summary"] and second[2]["seed"] >= 2**32


def test_an_episode_can_be_a_window_of_a_trace():
    jobs = pd.DataFrame({"submit_s": 100 * (np.arange(20) // 10), "runtime_s": np.arange(1, 21) / 4})
    scenario = {
        "datacenters": [{"hosts": [{}]}],
        "workloads": [{"type": "jobs", "trace": "t", "window": {"from_s": 100}}],
    }
    env = make("Queue", scenario, traces={"t": jobs}, episode_jobs=8)
    drawn = {tuple(4 * play(env, seed=seed)[0][:, 0, env.columns.index("estimate_s")]) for seed in range(30)}
    assert drawn == {tuple(range(first, first + 8)) for first in (11, 12, 13)}
    assert "4 of 4 episodes have jobs in common" in nephos.evaluate(env, first_allowed, range(4)).analysis.verdict


def test_a_masked_action_counts_as_the_first_allowed_or_as_no_change(small):
    env = make("Placement", small)
    env.reset()
    assert env.step(0)[4] == {"masked": False} and list(env.action_masks()) == [False, True]
    assert env.step(0)[4] == {"masked": True} and env.now_s == 100
    env = make("Autoscale", most_change=2)
    assert play(env, lambda *_: 0)[2]["summary"] == nephos.run(busy()).summary


def test_an_agent_keeps_to_the_bounds_of_its_pool():
    rule = {"on": "queue_length", "above": 5, "most_added": 2, "cooldown_s": 1}
    env = make("Autoscale", set={"/workloads/1/autoscale": rule})
    assert play(env, last_allowed)[0][:, env.columns.index("added")].max() == 2


@pytest.mark.parametrize("name", NAMES)
def test_a_fork_at_any_decision_goes_on_as_the_original_would(name):
    script = {"type": "script", "source": "let n = 0; fn dispatch(job, vms) { n += 1; vms[n % vms.len()] }"}
    env = make(name, set={"/workloads/1/dispatch": script})
    seen, rewards, info = play(env, last_allowed)
    observation, _ = env.reset(seed=5)
    for step in range(min(20, len(rewards))):
        if step % 3 == 0:
            play(env.fork(), first_allowed, observation=observation)
            rest = play(copy.deepcopy(env).fork(), last_allowed, observation=observation)
            assert (rest[1], rest[2]) == (rewards[step:], info)
        observation = env.step(last_allowed(observation, env.action_masks()))[0]


def test_a_fork_is_refused_if_a_policy_shares_its_state():
    draws = np.random.default_rng(1)
    env = make("Queue", set={"/datacenters/0/placement": lambda vm, hosts: hosts[draws.integers(len(hosts))]})
    env.reset()
    for _ in range(60):
        env.step(0)
    with pytest.raises(nephos.RunError, match="went another way"):
        env.fork()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("threads", [1, 3])
def test_a_vector_is_its_environments_side_by_side(name, threads):
    vector = gymnasium.make_vec(f"nephos/{name}-v0", 4, scenario=busy(), threads=threads)
    singles = gymnasium.make_vec(f"nephos/{name}-v0", 4, vectorization_mode="sync", scenario=busy())
    np.testing.assert_array_equal(vector.reset(seed=3)[0], singles.reset(seed=3)[0])
    vector.action_space.seed(1)
    episodes = 0
    for _ in range(700):
        np.testing.assert_array_equal(vector.action_masks(), singles.call("action_masks"))
        actions = vector.action_space.sample() % 4
        (*ours, infos), (*theirs, their_infos) = vector.step(actions), singles.step(actions)
        for own, other in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(own, other)
        for index in np.flatnonzero(ours[2]):
            assert infos["summary"][index]["energy_kwh"] == their_infos["summary"]["energy_kwh"][index]
            episodes += 1
    assert episodes >= 4


def test_misuse_is_an_exception(small):
    env = make("Placement", small)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)
    env.reset()
    for action, kind in [(2, nephos.NephosError), (-1, nephos.NephosError), (0.5, TypeError), (None, TypeError)]:
        with pytest.raises(kind):
            env.step(action)
    assert play(env)[2]["summary"]["makespan_s"] == 200
    with pytest.raises(nephos.RunError, match="call `reset`"):
        env.step(0)
    vector = gymnasium.make_vec("nephos/Placement-v0", 2, scenario=small)
    vector.reset()
    for actions in ([0], [0, 9]):
        with pytest.raises(nephos.NephosError):
            vector.step(actions)
    assert not vector.step([0, 1])[2].any()


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("Placement", {"reward": "energy"}, "did you mean"),
        ("Placement", {"reward": "core_seconds"}, "give it a weight"),
        ("Placement", {"reward": "cost"}, "undefined"),
        ("Placement", {"window": 4}, "has no `window`"),
        ("Placement", {"only": "moon"}, "no datacenter named `moon`"),
        ("Queue", {"window": 0}, "at least 1"),
        ("Queue", {"episode_jobs": 2}, "a trace of jobs"),
        ("Autoscale", {}, "no `tasks` workload"),
    ],
)
def test_an_option_that_cannot_work_is_refused(small, name, options, words):
    with pytest.raises(nephos.NephosError, match=words):
        play(make(name, small, **options))


@pytest.mark.parametrize(("name", "twin"), [("Placement", "first_fit"), ("Queue", "fifo"), ("Autoscale", "never")])
def test_an_agent_is_held_against_the_built_in_policies_on_the_same_seeds(name, twin):
    study = nephos.evaluate(make(name), first_allowed, range(3))
    waits = study.runs.pivot(index="seed", columns="policy", values="mean_wait_s")
    assert list(waits["agent"]) == list(waits[twin]) and len(set(waits["agent"])) == 3
    assert list(study.runs["reward"]) == list(-study.runs["mean_wait_s"])
    assert study.analysis.data["metric"] == "mean_wait_s" and study.analyze("cost").data["metric"] == "cost"


@pytest.mark.parametrize(
    ("reward", "best"),
    [({"mean_wait_s": -1, "makespan_s": -1}, "short"), ({"mean_wait_s": -2}, "short"), ({"mean_wait_s": 1}, "agent")],
)
def test_the_verdict_goes_by_the_reward(reward, best):
    jobs = {"count": 30, "runtime_s": {"type": "exponential", "mean": 100}}
    scenario = {"datacenters": [{"hosts": [{}]}], "workloads": [{"type": "jobs", "generate": jobs}]}
    against = {"short": lambda waiting, holders: min(waiting, key=lambda job: job.estimate_s)}
    study = nephos.evaluate(make("Queue", scenario, reward=reward), first_allowed, range(8), against=against)
    assert study.analysis.verdict.startswith(f"`{best}`")


def test_the_agent_decides_for_racks_too(small):
    racks = [{"hosts": 1, "placement": {"type": "best_fit"}}, {"hosts": 1}]
    small["datacenters"][0] |= {"racks": racks, "rack_choice": {"type": "round_robin"}}
    assert len(play(make("Placement", small))[1]) == 3


def test_an_episode_with_no_decision_is_passed_over_unless_its_seed_is_given():
    jobs = pd.DataFrame({"submit_s": [0, 1], "runtime_s": 1, "memory_mb": [1, 99]})
    scenario = {"datacenters": [{"hosts": [{"memory_mb": 9}]}], "workloads": [{"type": "jobs", "trace": "t"}]}
    env = make("Queue", scenario, traces={"t": jobs}, episode_jobs=1)
    assert [play(env)[2]["summary"]["tasks_finished"] for _ in range(9)] == [1] * 9
    assert "had no decision" in nephos.evaluate(env, first_allowed, range(9)).analysis.verdict
    with pytest.raises(nephos.RunError, match="without a decision"):
        [env.reset(seed=seed) for seed in range(9)]


def test_no_policy_is_still_running_when_a_vectors_exception_arrives():
    inside, is_armed = [], []

    def policy(vm, hosts):
        inside.append(1)
        time.sleep(0.02 * len(is_armed))
        inside.pop()
        return 1 // (1 - len(is_armed)) and hosts[0]

    vector = gymnasium.make_vec("nephos/Queue-v0", 4, scenario=busy(), set={"/datacenters/0/placement": policy})
    vector.reset()
    is_armed.append(1)
    with pytest.raises(ZeroDivisionError):
        vector.step([0] * 4)
    assert not inside
    is_armed.clear()
    assert vector.reset()[0].any()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_vector_can_be_reset_in_a_forked_process(small):
    vector = gymnasium.make_vec("nephos/Queue-v0", 2, scenario=small, threads=2)
    vector.reset()
    child = multiprocessing.get_context("fork").Process(target=vector.reset, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
