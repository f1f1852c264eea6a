"""Times the environments, with observations and masks. It needs a release build."""

import subprocess
import sys
import time
from typing import Any

import gymnasium
import numpy as np

import nephos  # noqa: F401

YARDSTICK = "import time; sum(i*i for i in range(30_000_000)); print(time.process_time())"


def scenario(hosts: int, cores: int, load: float, **more: Any) -> dict[str, Any]:
    """Jobs of 1 to 8 cores, which ask for a share of all cores."""
    jobs = {
        "count": 20_000,
        "interarrival_s": {"type": "exponential", "mean": 4.5 * 1000 / (load * hosts * cores)},
        "runtime_s": {"type": "exponential", "mean": 1000},
        "cores": {"type": "uniform", "min": 1, "max": 8},
    }
    group = {"count": hosts, "cores": cores, "power": {"type": "linear", "idle_w": 100, "max_w": 300}}
    return {"datacenters": [{"hosts": [group]}], "workloads": [{"type": "jobs", "generate": jobs, **more}]}


POOL = scenario(100, 16, 0.05, type="tasks", vms=[{"count": 10, "cores": 8, "sharing": "space"}])
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "Placement: 100 hosts": ("Placement", {"scenario": scenario(100, 16, 0.8), "reward": "energy_kwh"}),
    "Placement: 1,000 hosts": ("Placement", {"scenario": scenario(1000, 16, 0.8), "reward": "energy_kwh"}),
    "Queue: a full window of 128 jobs": ("Queue", {"scenario": scenario(1, 256, 2)}),
    "Queue: a full window of 1,280 jobs": ("Queue", {"scenario": scenario(1, 256, 2), "window": 1280}),
    "Autoscale": ("Autoscale", {"scenario": POOL}),
}


def single(name: str, options: dict[str, Any], steps: int = 40_000) -> float:
    env = gymnasium.make(f"nephos/{name}-v0", **options)
    masks, start = env.get_wrapper_attr("action_masks"), time.perf_counter()
    env.reset(seed=1)
    for _ in range(steps):
        if env.step(masks().argmax())[2]:
            env.reset()
    return steps / (time.perf_counter() - start)


def vector(name: str, options: dict[str, Any], count: int = 32, steps: int = 8000) -> float:
    envs: Any = gymnasium.make_vec(f"nephos/{name}-v0", count, **options)
    start = time.perf_counter()
    envs.reset(seed=1)
    for _ in range(steps):
        envs.step(np.argmax(envs.action_masks(), axis=1))
    return count * steps / (time.perf_counter() - start)


yardstick_s = min(float(subprocess.check_output([sys.executable, "-c", YARDSTICK])) for _ in range(3))
print(f"Steps to the yardstick of {yardstick_s:.2f} s, by the wall clock, in one environment and in 32:")
for title, (name, options) in CASES.items():
    if all(word in title for word in sys.argv[1:]):
        rates = [max(bench(name, options) for _ in range(3)) * yardstick_s for bench in (single, vector)]
        print(f"{title:40}{rates[0]:12,.0f}{rates[1]:12,.0f}")
