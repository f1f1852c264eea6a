import gc
from concurrent.futures import ThreadPoolExecutor

import pytest

import nephos


def test_stepping_reading_and_forking_change_no_bit(examples):
    whole, run = nephos.run(examples / "everything.json"), nephos.Simulation(examples / "everything.json")
    for share in (0.1, 0.5):
        run.run_until(share * whole.summary["simulated_s"])
        assert run.report().summary["simulated_s"] == run.now_s
    assert run.fork().finish().summary == run.finish().summary == whole.summary
    assert run.is_over


def test_hosts_and_the_queue_are_tables(small):
    run = nephos.Simulation(small)
    run.run_until(50)
    assert run.hosts()[["id", "free_cores", "power_w"]].to_numpy().tolist() == [[0, 0, 300], [1, 0, 300]]
    assert list(run.queue()["vm"]) == [2]


def test_an_action_changes_only_its_own_fork(small):
    run = nephos.Simulation(small)
    run.run_until(140)
    other = run.fork()
    other.act({"type": "resize", "vm": 2, "mips": 500})
    assert [it.finish().summary["makespan_s"] for it in (run, other)] == [200, 140 + 2 * 60]


def test_an_action_that_is_not_done_says_why(small):
    run = nephos.Simulation(small)
    run.run_until(50)
    with pytest.raises(nephos.ActionError) as raised:
        run.act({"type": "migrate", "vm": 0})
    assert raised.value.reason == "host_full"
    with pytest.raises(nephos.ScenarioError):
        run.act({"type": "explode"})
    with pytest.raises(nephos.RunError, match="not a number"):
        run.run_until(float("nan"))
    assert run.finish().summary["makespan_s"] == 200


def test_another_thread_gets_an_exception_and_may_drop_it(small):
    held = [nephos.Simulation(small)]
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(RuntimeError, match="thread that made it"):
            pool.submit(lambda: held[0].run_until(1)).result()
        gc.collect()
        pool.submit(held.clear).result()


def test_a_policy_cannot_step_its_own_run(small):
    run = nephos.Simulation(small, set={"/datacenters/0/placement": lambda vm, hosts: run.run_until(5)})
    with pytest.raises(RuntimeError, match="within one of its own steps"):
        run.finish()
