import traceback

import numpy as np
import pytest

import nephos

PLACEMENT = "/datacenters/0/placement"


class Planner:
    def plan(self, tasks, vms):
        return [(task, min(vms, key=lambda vm: vm.estimate_s(task))) for task in tasks]


class Counter:
    def __init__(self):
        self.count = 0

    def choose(self, vm, hosts):
        self.count += 1
        nephos.context().record("count", self.count)
        return hosts[0]


def score(vm, host):
    return -host.free_cores - host.watts_at(0.5)


def consolidate(vms, hosts):
    moves = [(vm, next((h for h in hosts if h.id < vm.host and h.vms > 0 and vm.fits(h)), None)) for vm in vms]
    return [move for move in moves if move[1] is not None]


def two_sites():
    hosts = [{"count": 4, "cores": 4, "memory_mb": 4000, "power": {"type": "linear", "idle_w": 100, "max_w": 300}}]
    drawn = {"count": 40, "interarrival_s": 20, "runtime_s": {"type": "exponential", "mean": 600}}
    consolidation = {"interval_s": 100, "overload": {"type": "thr", "threshold": 0.7}}
    return {
        "datacenters": [
            {"name": "a", "hosts": hosts, "consolidation": consolidation, "coordinator": {}},
            {"name": "b", "hosts": hosts},
        ],
        "workloads": [
            {"type": "jobs", "generate": drawn | {"memory_mb": 100}, "datacenter": "a"},
            {"type": "tasks", "generate": drawn, "vms": [{"count": 2, "sharing": "space"}]},
            {"type": "workflow", "vms": [{"count": 2}], "generate": {"tasks": 12, "width": 4, "runtime_s": 50}},
        ],
    }


@pytest.mark.parametrize(
    ("pointer", "policy", "script"),
    [
        (PLACEMENT, lambda vm, hosts: np.int64(hosts[-1].id), "fn choose(vm, hosts) { hosts[-1] }"),
        (PLACEMENT, score, "fn score(vm, host) { -host.free_cores - host.watts_at(0.5) }"),
        ("/datacenters/0/queue", lambda waiting, holders: waiting[-1], "fn next(waiting, holders) { waiting[-1] }"),
        (
            "/datacenters/0/host_control",
            lambda hosts: {"off": [host for host in hosts if host.state == "idle"]},
            'fn control(hosts) { #{ off: hosts.filter(|host| host.state == "idle") } }',
        ),
        (
            "/datacenters/0/consolidation/overload",
            lambda host: np.float64(host.fullest) > 0.6,
            "fn overloaded(host) { host.fullest > 0.6 }",
        ),
        ("/datacenters/0/consolidation/selection", lambda vms: vms[-1], "fn select(vms) { vms[-1] }"),
        (
            "/datacenters/0/consolidation/planner",
            consolidate,
            """fn consolidate(vms, hosts) {
                vms.map(|vm| [vm, hosts.find(|h| h.id < vm.host && h.vms > 0 && vm.fits(h))]).filter(|m| m[1] != ())
            }""",
        ),
        (
            "/datacenters/0/coordinator/sensor",
            lambda vm, home, peers, has_room: peers[0] if vm.id % 2 or not has_room else None,
            "fn shed(vm, home, peers, has_room) { if vm.id % 2 == 1 || !has_room { peers[0] } }",
        ),
        ("/broker", lambda vm, datacenter: datacenter.id, "fn score(vm, datacenter) { datacenter.id }"),
        ("/workloads/1/dispatch", lambda job, vms: vms[-1], "fn dispatch(job, vms) { vms[-1] }"),
        (
            "/workloads/1/autoscale",
            lambda pool: 1 if pool.queue_length else -1,
            "fn scale(pool) { if pool.queue_length > 0 { 1 } else { -1 } }",
        ),
        (
            "/workloads/2/scheduler",
            lambda tasks, vms: (tasks[-1], vms[0]) if vms[0].fits(tasks[-1]) else None,
            "fn schedule(tasks, vms) { [tasks[-1], vms[0]] }",
        ),
        ("/workloads/2/scheduler", Planner(), "fn plan(tasks, vms) { tasks.map(|task| [task, vms[0]]) }"),
    ],
)
def test_every_policy_can_be_python_and_does_what_its_script_does(pointer, policy, script):
    def summary(given):
        edits = {pointer: given}
        if pointer.endswith("planner"):
            edits = {"/datacenters/0/consolidation": {"interval_s": 100}} | edits
        return nephos.run(two_sites(), set=edits).summary

    assert summary(policy) == summary({"type": "script", "source": script})


def test_an_exception_comes_back_with_its_traceback_and_its_place(small):
    def faulty(vm, hosts):
        return 1 / (2 - vm.id) and hosts[0]

    small["datacenters"][0]["placement"] = faulty
    for work in (lambda: nephos.run(small), lambda: nephos.experiment({"scenario": small, "replications": 9})):
        with pytest.raises(ZeroDivisionError) as raised:
            work()
        assert traceback.extract_tb(raised.tb)[-1].name == "faulty"
    with pytest.raises(ZeroDivisionError, match=f"{PLACEMENT}.*at 100 s"):
        nephos.run(small)


@pytest.mark.parametrize(
    ("answer", "kind", "words"),
    [(7, nephos.RunError, "host 7"), ("a", nephos.RunError, "a Host or its `id`"), (object(), TypeError, "object")],
)
def test_an_impossible_answer_fails_the_run(small, answer, kind, words):
    with pytest.raises(kind, match=words):
        nephos.run(small, set={PLACEMENT: lambda vm, hosts: answer})


def test_a_view_names_its_fields_and_outlives_its_run(small):
    kept = []
    nephos.run(small, set={PLACEMENT: lambda vm, hosts: kept.append(hosts[0]) or hosts[0]})
    assert (kept[0].free_cores, kept[0].watts_at(0.5), kept[0].rack) == (1, 200, None)
    assert repr(kept[0]).startswith("Host(id=0, ") and "memory_mb" in dir(kept[0])
    assert not hasattr(kept[0], "free_core")


def test_a_policy_has_its_parameters_the_clock_a_stream_and_a_log(small):
    def policy(vm, hosts):
        context = nephos.context()
        context.log(f"{context.params['word']} {context.now_s}")
        context.record("draw", context.random())
        return hosts[0]

    small["datacenters"][0]["placement"] = {"type": "script", "source": policy, "params": {"word": "at"}}
    first, again, other = (nephos.run(small, set={"/seed": seed}) for seed in (1, 1, 2))
    assert list(first.tables["script_log"]["text"]) == ["at 0.0", "at 0.0", "at 100.0"]
    assert first.summary["script.draw"] == again.summary["script.draw"] != other.summary["script.draw"]
    with pytest.raises(RuntimeError, match="only inside a call to a policy"):
        nephos.context()


def test_a_run_uses_the_object_and_forks_and_experiments_use_copies(small):
    counter = small["datacenters"][0]["placement"] = Counter()
    study = nephos.experiment({"scenario": small, "replications": 3})
    assert (list(study.runs["script.count"]), counter.count) == ([3, 3, 3], 0)
    run = nephos.Simulation(small)
    run.run_until(50)
    assert (run.fork().finish().summary["script.count"], counter.count) == (3, 2)


def test_policies_are_levels_under_their_names(small):
    study = nephos.experiment({"scenario": small, "factors": {PLACEMENT: [score, Counter(), Counter()]}})
    assert list(study.runs[PLACEMENT]) == ["score", "Counter", "Counter 2"]


def test_an_object_in_two_places_stays_one_object_in_a_copy(small):
    small["datacenters"][0]["placement"] = Counter()
    small["datacenters"] *= 2
    assert nephos.experiment({"scenario": small}).runs["script.count"][0] == 3
    assert nephos.Simulation(small).fork().finish().summary["script.count"] == 3


def test_runs_within_runs_without_end_are_an_exception(small):
    small["datacenters"][0]["placement"] = lambda vm, hosts: nephos.run(small)
    with pytest.raises(RecursionError):
        nephos.run(small)
