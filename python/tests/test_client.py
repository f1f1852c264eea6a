"""`Client` against real servers on loopback, held to what the local functions give."""

from __future__ import annotations

import itertools
import json
import os
import pickle
import signal
import socket
import subprocess
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.request import Request, urlopen

import pandas as pd
import pytest
from servers import NEPHOS, Proxy, Relay, proxying, serving

import nephos
from nephos import Client, Experiment, Result, RunError, ScenarioError, ServerError, Trace, connection, remote

EXAMPLES = Path(__file__).parents[2] / "examples"
_runtimes = itertools.count(1000)


def scenario(trace: str = "jobs", **more: Any) -> dict[str, Any]:
    hosts = [{"count": 1, "cores": 4, "mips": 1000, "power": {"type": "linear", "idle_w": 100, "max_w": 300}}]
    return {"datacenters": [{"hosts": hosts}], "workloads": [{"type": "jobs", "trace": trace}], **more}


def inline(**more: Any) -> dict[str, Any]:
    return scenario(workloads=[{"type": "jobs", "jobs": [{"submit_s": 0, "runtime_s": 10}]}], **more)


def endless() -> dict[str, Any]:
    """Its policy counts to 20,000 for each of 100,000 jobs, which takes minutes."""
    document = inline(name=unique())
    source = "fn choose(vm, hosts) { let n = 0; for i in 0..20000 { n += i; } hosts[0] }"
    document["datacenters"][0]["placement"] = {"type": "script", "source": source}
    document["workloads"] = [{"type": "jobs", "generate": {"count": 100_000, "interarrival_s": 2, "runtime_s": 1}}]
    return document


def one_job() -> tuple[pd.DataFrame, int]:
    """A trace that no other test has, and its runtime, which is the makespan of `scenario`."""
    runtime_s = next(_runtimes)
    return pd.DataFrame({"submit_s": [0], "runtime_s": [runtime_s]}), runtime_s


def unique() -> str:
    return uuid.uuid4().hex


def assert_same_frame(remote: pd.DataFrame, local: pd.DataFrame) -> None:
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
    assert remote.attrs == local.attrs


def assert_same(remote: Result, local: Result) -> None:
    assert (remote.summary, remote.warnings, remote.scenario) == (local.summary, local.warnings, local.scenario)
    assert set(remote.tables) == set(local.tables)
    assert_same_frame(remote.series, local.series)
    for name in local.tables:
        assert_same_frame(remote.tables[name], local.tables[name])


@pytest.fixture(scope="module")
def url(tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    with serving(tmp_path_factory.mktemp("open")) as url:
        yield url


@pytest.fixture(scope="module")
def lab(tmp_path_factory: pytest.TempPathFactory) -> Iterator[tuple[str, str, str]]:
    """A server with accounts and a base path, and the tokens of ada and ben."""
    folder = tmp_path_factory.mktemp("lab")
    with serving(folder, "--auth", "--base-path", "/sim") as url:
        add = [*NEPHOS, "user", "add", "--database", f"sqlite://{folder}/db"]
        ada, ben = (subprocess.check_output([*add, name], text=True).split()[-1] for name in ("ada", "ben"))
        yield f"{url}/sim", ada, ben


@pytest.fixture
def client(url: str) -> Client:
    return Client(url)


@pytest.fixture(autouse=True)
def _quick_and_tokenless(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.delenv("NEPHOS_TOKEN", raising=False)
    monkeypatch.setattr(connection, "_FIRST_PAUSE_S", 0.001)


@pytest.fixture
def proxy(url: str) -> Iterator[Proxy]:
    with proxying(url) as proxy:
        yield proxy


# Results


@pytest.mark.parametrize("name", ["quickstart", "everything", "transfers", "federation"])
def test_an_example_gives_the_local_result_to_the_bit(client: Client, name: str) -> None:
    assert_same(client.run(EXAMPLES / f"{name}.json"), nephos.run(EXAMPLES / f"{name}.json"))


def test_text_and_types_survive_paging(client: Client, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(remote, "_PAGE_ROWS", 1)
    names = ["NA", "007", "=1+1", "'=1+1", 'é,"x"']
    hosts = [{"name": name, "count": 1, "cores": 1, "mips": 1000} for name in names]
    document = scenario(datacenters=[{"hosts": hosts}], metrics={"interval_s": 1})
    # The last job is rejected, so its page has null where the others have integers, and text where they have null.
    jobs = pd.DataFrame({"submit_s": [0, 0.1, 0.2], "runtime_s": [1 / 3, 1e-7, 5], "cores": [1, 1, 99]})
    result = client.run(document, {"jobs": jobs})
    assert_same(result, nephos.run(document, {"jobs": jobs}))
    assert set(names) <= set(result.tables["hosts"].to_numpy().ravel())
    assert result.summary["tasks_rejected"] == 1


def test_tables_are_fetched_when_they_are_first_used(proxy: Proxy) -> None:
    result = Client(proxy.url).run(inline())
    assert result.url == f"{proxy.url}/#/runs/{result.id}"
    assert proxy.count(f"GET runs/{result.id}/") == 0
    assert result.tables["tasks"] is result.tables["tasks"]
    assert proxy.count(f"GET runs/{result.id}/") == 1
    assert_same(pickle.loads(pickle.dumps(result)), result)


def test_edits_and_progress_work_as_they_do_locally(client: Client) -> None:
    (jobs, _), shares = one_job(), list[float]()
    result = client.run(scenario(), {"jobs": jobs}, set={"/seed": 2**64 - 1}, progress=shares.append)
    assert_same(result, nephos.run(scenario(), {"jobs": jobs}, set={"/seed": 2**64 - 1}))
    assert shares == sorted(shares) and shares[-1] == 1


def test_an_experiment_gives_the_local_runs_and_analysis(client: Client) -> None:
    document = inline(seed=2**63)
    runtime = {"type": "exponential", "mean": 100}
    document["workloads"] = [{"type": "jobs", "generate": {"count": 20, "interarrival_s": 5, "runtime_s": runtime}}]
    factors = {"/datacenters/0/hosts/0/count": [1, 2], "/datacenters/0/name": ["=1+1", "NA", "'-", "007"]}
    design = {"scenario": document, "factors": factors, "replications": 3}
    there, here = client.experiment(design), nephos.experiment(design)
    assert_same_frame(there.runs, here.runs)
    assert there.analysis.data == here.analysis.data
    expected = here.analyze("energy_kwh", list(factors), repeated_measures=True, one_tailed="less").data
    assert there.id
    assert (
        client.analyze(there.id, list(factors), "energy_kwh", repeated_measures=True, one_tailed="less").data
        == expected
    )
    assert there.analyze(factors="/datacenters/0/name").data == here.analyze(factors="/datacenters/0/name").data
    assert len(client.runs(experiment=there.id)) == 2 * 4 * 3


def test_figures_that_only_some_cells_record_come_in_their_local_order(client: Client) -> None:
    sources = [f'fn choose(vm, hosts) {{ record("{name}", 1.0); hosts[0] }}' for name in ("z", "a")]
    levels = [{"type": "script", "source": source} for source in sources]
    design = {"scenario": inline(), "factors": {"/datacenters/0/placement": levels}}
    assert_same_frame(client.experiment(design).runs, nephos.experiment(design).runs)


def test_validate_and_inspect_give_what_they_do_locally(client: Client) -> None:
    jobs, _ = one_job()
    trace = Trace(jobs.rename(columns={"runtime_s": "took: long"}), columns={"runtime_s": "took: long:min"})
    assert client.inspect(trace) == nephos.inspect(trace)
    for document in (scenario(), {"scenario": scenario(), "replications": 2}):
        assert client.validate(document, {"jobs": trace}) == nephos.validate(document, {"jobs": trace})


# Traces


def test_content_is_sent_once_under_whatever_name_or_reading(proxy: Proxy) -> None:
    client, (jobs, runtime_s) = Client(proxy.url), one_job()
    in_minutes = Trace(jobs, columns={"runtime_s": "runtime_s:min"})
    in_hours = Trace(jobs, columns={"runtime_s": "runtime_s:h"})
    assert client.run(scenario("a"), {"a": jobs}).summary["makespan_s"] == runtime_s
    assert client.run(scenario("b"), {"b": in_minutes}).summary["makespan_s"] == 60 * runtime_s
    assert client.run(scenario("b"), {"b": jobs, "unused": one_job()[0]}).summary["makespan_s"] == runtime_s
    for _ in range(2):
        runs = client.experiment({"scenario": scenario("a")}, {"a": in_hours}).runs
        assert list(runs["makespan_s"]) == [3600 * runtime_s]
    assert (proxy.count("POST traces?"), proxy.count("POST traces/")) == (1, 1)


def test_a_name_means_the_given_content_and_keeps_its_meaning_on_the_server(client: Client) -> None:
    name, (first, first_s), (second, second_s) = f"{unique()} é/?#", one_job(), one_job()
    assert client.run(scenario(name), {name: first}).summary["makespan_s"] == first_s
    assert client.run(scenario(name), {name: second}).summary["makespan_s"] == second_s
    assert list(client.experiment({"scenario": scenario(name)}, {name: second}).runs["makespan_s"]) == [second_s]
    assert client.run(scenario(name)).summary["makespan_s"] == first_s


def test_traces_as_levels_keep_their_labels(client: Client) -> None:
    taken, free, twin = unique(), unique(), unique()
    client.inspect(one_job()[0], name=taken)
    traces = {taken: one_job()[0], free: one_job()[0]}
    traces[twin] = traces[free]
    design = {"scenario": scenario(taken), "factors": {"/workloads/0/trace": list(traces)}, "replications": 2}
    there, here = client.experiment(design, traces), nephos.experiment(design, traces)
    assert_same_frame(there.runs, here.runs)
    assert there.analysis.data == here.analysis.data


@pytest.mark.parametrize("kind", ["runs", "experiments"])
def test_a_name_that_is_taken_over_at_the_last_moment_changes_nothing(url: str, proxy: Proxy, kind: str) -> None:
    name, (jobs, runtime_s) = unique(), one_job()

    def take_over(relay: Relay) -> None:
        urlopen(Request(f"{url}/api/v1/traces?name={name}", b"submit_s,runtime_s\n0,1\n")).close()
        relay.answer(*relay.forward())

    proxy.faults = [(f"POST {kind}", take_over)]
    client, document = Client(proxy.url), scenario(name, name=name)
    client.result(client.submit(document if kind == "runs" else {"scenario": document}, {name: jobs}))
    assert not proxy.faults
    assert list(client.runs(name=name)["makespan_s"]) == [runtime_s]


def test_a_folder_is_sent_once_and_without_its_hidden_files(proxy: Proxy, tmp_path: Path) -> None:
    client = Client(proxy.url)
    (tmp_path / "part").mkdir()
    one_job()[0].to_csv(tmp_path / "part" / "a.csv", index=False)
    one_job()[0].to_csv(tmp_path / "b.csv", index=False)
    assert_same(client.run(scenario(), {"jobs": tmp_path}), nephos.run(scenario(), {"jobs": tmp_path}))
    os.utime(tmp_path / "b.csv", (0, 0))
    (tmp_path / ".notes").write_text("not for the lab")
    assert client.run(scenario(), {"jobs": tmp_path}).summary["tasks_finished"] == 2
    assert proxy.count("POST traces") == 1


def test_an_export_keeps_its_mapping_and_refuses_other_content(client: Client, url: str) -> None:
    jobs, runtime_s = one_job()
    first = client.run(scenario(), {"jobs": Trace(jobs, columns={"runtime_s": "runtime_s:min"})})
    with urlopen(f"{url}/api/v1/runs/{first.id}/export") as response:
        export = json.load(response)
    assert client.run(export).summary["makespan_s"] == 60 * runtime_s
    assert_same(
        client.run(export, {"jobs": jobs}, set={"/seed": 5}), nephos.run(export, {"jobs": jobs}, set={"/seed": 5})
    )
    with pytest.raises(nephos.NephosError, match="the export needs the content"):
        client.run(export, {"jobs": one_job()[0]})


def test_a_bad_trace_is_named(client: Client, tmp_path: Path) -> None:
    with pytest.raises(nephos.NephosError, match="nowhere.csv"):
        client.run(scenario(), {"jobs": tmp_path / "nowhere.csv"})
    with pytest.raises(ServerError, match="the trace `jobs`") as refusal:
        client.run(scenario(), {"jobs": pd.DataFrame({"colour": ["red"]})})
    assert refusal.value.status == 422


# Errors


@pytest.mark.parametrize("edits", [{"/datacenters/0/hosts/0/cores": -1, "/colour": 1}, {"/seed": "one"}])
def test_faults_have_their_local_pointers(client: Client, edits: dict[str, Any]) -> None:
    traces = {"jobs": one_job()[0]}
    in_design = {f"/scenario{pointer}": value for pointer, value in edits.items()}
    for command, document, changes in [
        ("run", scenario(), edits),
        ("validate", scenario(), edits),
        ("experiment", {"scenario": scenario()}, in_design),
    ]:
        with pytest.raises(ScenarioError) as here:
            getattr(nephos, command)(document, traces, set=changes)
        with pytest.raises(ScenarioError) as there:
            getattr(client, command)(document, traces, set=changes)
        assert there.value.errors == here.value.errors
        assert set(there.value.pointers) == set(changes)


def test_a_policy_in_python_is_refused_before_anything_is_sent(proxy: Proxy) -> None:
    with pytest.raises(ScenarioError, match="cannot run policies in Python") as refusal:
        Client(proxy.url).run(scenario(), {"jobs": one_job()[0]}, set={"/datacenters/0/placement": lambda *_: 0})
    assert refusal.value.pointers == ["/datacenters/0/placement"]
    assert proxy.requests == []


def test_a_failed_run_raises_and_a_failed_cell_is_a_row(client: Client) -> None:
    broken = {"type": "script", "source": 'fn choose(vm, hosts) { throw "no luck" }'}
    with pytest.raises(RunError, match="no luck"):
        client.run(inline(), set={"/datacenters/0/placement": broken})
    design = {"scenario": inline(), "factors": {"/datacenters/0/placement": [broken, {"type": "first_fit"}]}}
    runs = client.experiment(design).runs
    assert list(runs["status"]) == ["failed", "succeeded"]
    assert_same_frame(runs, nephos.experiment(design).runs)


# Lists, waiting and cancelling


def test_lists_follow_every_page(client: Client, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(connection, "_PAGE_ITEMS", 2)
    name, jobs = unique(), [one_job() for _ in range(5)]
    ids = [client.run(scenario(name, name=name), {name: frame}).id for frame, _ in jobs]
    runs = client.runs(name=name, in_experiment=False, sort="makespan_s")
    assert (list(runs["id"]), list(runs["makespan_s"])) == (ids, [runtime_s for _, runtime_s in jobs])
    assert list(client.runs(name=name, limit=3)["id"]) == ids[:1:-1]
    assert client.traces()["name"].str.startswith(name).sum() == 5
    assert list(client.runs(name=unique())["id"]) == []
    with pytest.raises(ServerError, match="colour"):
        client.runs(colour="red")


@pytest.mark.parametrize("is_experiment", [False, True])
def test_submitted_work_is_cancelled_and_deleted_by_its_id(client: Client, is_experiment: bool) -> None:
    assert isinstance(
        client.result(client.submit({"scenario": inline()} if is_experiment else inline())),
        Experiment if is_experiment else Result,
    )
    id = client.submit({"scenario": endless()} if is_experiment else endless())
    client.cancel(id)
    with pytest.raises(RunError, match="cancelled"):
        client.result(id)
    client.delete(id)
    with pytest.raises(ServerError) as refusal:
        client.result(id)
    assert refusal.value.status == 404


def interrupt(_: object) -> None:
    signal.raise_signal(signal.SIGINT)


def test_ctrl_c_cancels_what_the_call_began_and_nothing_else(client: Client) -> None:
    document = endless()
    with pytest.raises(KeyboardInterrupt):
        client.run(document, progress=interrupt)
    with pytest.raises(KeyboardInterrupt):
        client.experiment({"scenario": document, "replications": 2}, progress=interrupt)
    id = client.submit(document)
    with pytest.raises(KeyboardInterrupt):
        client.result(id, progress=interrupt)
    statuses = list(client.runs(name=document["name"])["status"])
    client.cancel(id)
    assert statuses[0] in ("queued", "running") and statuses[1:] == ["cancelled"] * 3


def test_ctrl_c_cancels_a_run_whose_id_has_not_come(proxy: Proxy) -> None:
    client, document = Client(proxy.url), endless()
    proxy.faults = [("POST runs", lambda relay: interrupt(relay.forward()))]
    with pytest.raises(KeyboardInterrupt):
        client.run(document)
    assert list(client.runs(name=document["name"])["status"]) == ["cancelled"]


# Retries


def test_lost_replies_make_nothing_twice(proxy: Proxy) -> None:
    client, name, (jobs, runtime_s) = Client(proxy.url), unique(), one_job()
    starts = ["POST traces", "POST runs", "POST runs", "POST experiments", "DELETE runs"]
    proxy.faults = [(start, Relay.forward) for start in starts]
    proxy.faults += [("GET runs/", lambda relay: relay.answer(*relay.forward(), missing_bytes=1))]
    proxy.faults += [("POST runs", lambda relay: relay.answer(502, relay.forward()[1][:5]))]
    result = client.run(scenario(name, name=name), {name: jobs})
    client.experiment({"scenario": scenario(name, name=name)}, {name: jobs})
    assert list(client.runs(name=name)["makespan_s"]) == [runtime_s] * 2
    assert client.traces()["name"].str.startswith(name).sum() == 1
    assert result.id
    client.delete(result.id)
    assert not proxy.faults and len(client.runs(name=name)) == 1


def test_a_busy_server_is_given_the_time_that_it_asks_for(proxy: Proxy) -> None:
    proxy.faults = [("POST runs", lambda relay: relay.answer(429, Retry_After="1"))]
    start = time.monotonic()
    assert Client(proxy.url).run(inline()).summary["makespan_s"] == 10
    assert time.monotonic() - start >= 1


def test_giving_up_on_a_server_says_how_to_get_the_result(proxy: Proxy) -> None:
    client, name = Client(proxy.url, retries=2), unique()
    proxy.faults = [("GET runs/", lambda relay: relay.answer(503))] * 3
    with pytest.raises(ServerError) as refusal:
        client.run(inline(name=name))
    assert (refusal.value.status, proxy.count("GET runs/")) == (503, 3)
    assert f"result('{client.runs(name=name)['id'][0]}')" in str(refusal.value)


def test_a_server_that_is_away_has_no_status() -> None:
    with socket.socket() as closed, pytest.raises(ServerError, match="cannot reach") as refusal:
        closed.bind(("127.0.0.1", 0))
        Client(f"http://127.0.0.1:{closed.getsockname()[1]}").runs()
    assert refusal.value.status is None


# Accounts


def test_the_token_comes_from_the_environment_and_is_never_shown(
    lab: tuple[str, str, str], monkeypatch: pytest.MonkeyPatch
) -> None:
    url, ada, _ = lab
    with pytest.raises(ServerError, match="NEPHOS_TOKEN") as refusal:
        Client(url).runs()
    assert refusal.value.status == 401
    monkeypatch.setenv("NEPHOS_TOKEN", f"{ada}\n")
    client = Client(f"{url}/")
    result = client.run(inline())
    assert result.url == f"{url}/#/runs/{result.id}"
    assert repr(client) == f"Client('{url}')"
    for wrong in (f"{ada}x", f"{ada}\nx"):
        with pytest.raises((ServerError, ValueError), match="token") as other:
            Client(url, wrong).runs()
        assert ada not in str(other.value)


def test_the_token_follows_no_redirect(url: str, proxy: Proxy) -> None:
    with proxying(url) as elsewhere:
        proxy.faults = [("GET", lambda relay: relay.answer(307, Location=f"{elsewhere.url}/api/v1/runs?t=secret"))]
        with pytest.raises(ServerError, match=f"redirects to {elsewhere.url}") as refusal:
            Client(proxy.url, "secret").runs()
    assert elsewhere.requests == [] and "secret" not in str(refusal.value)


def test_users_share_content_unless_it_is_private(lab: tuple[str, str, str]) -> None:
    url, *tokens = lab
    ada, ben = (Client(url, token) for token in tokens)
    name, (common, common_s), (secret, _) = unique(), one_job(), one_job()
    ada.run(scenario(name), {name: common})
    hidden = ada.run(scenario(name, name=name), {name: secret}, visibility="private")
    assert ben.run(scenario(name), {name: common}).summary["makespan_s"] == common_s
    assert list(ben.experiment({"scenario": scenario(name)}, {name: common}).runs["makespan_s"]) == [common_s]
    assert list(ben.traces().query("name.str.startswith(@name)")["owner"]) == ["ada"]
    assert hidden.id in set(ada.runs()["id"]) - set(ben.runs()["id"])
    in_minutes = Trace(common, columns={"runtime_s": "runtime_s:min"})
    assert list(ben.experiment({"scenario": scenario(name)}, {name: in_minutes}).runs["makespan_s"]) == [60 * common_s]


# Sharing


def test_a_shared_result_is_seen_by_the_lab(lab: tuple[str, str, str]) -> None:
    url, ada, ben = lab
    name = unique()
    local = nephos.run(scenario(name), {name: one_job()[0]})
    shared = Client(url, ada).share(local)
    assert shared.id and shared.url == f"{url}/#/runs/{shared.id}"
    seen = Client(url, ben).result(shared.id)
    assert isinstance(seen, Result)
    assert_same(seen, local)
    assert Client(url, ben).run(scenario(f"ada/{name}")).summary == local.summary


def test_a_result_that_the_server_does_not_repeat_leaves_nothing(client: Client, tmp_path: Path) -> None:
    name, path = unique(), tmp_path / "jobs.csv"
    document = scenario(name, name=name)
    one_job()[0].to_csv(path, index=False)
    changed = nephos.run(document, {name: path})
    one_job()[0].to_csv(path, index=False)
    simulation = nephos.Simulation(document, {name: one_job()[0]})
    simulation.run_until(5)
    for result in (changed, simulation.report()):
        with pytest.raises(RunError, match="differs, so it is not shared"):
            client.share(result)
    own_policy = nephos.run(document, {name: path}, set={"/datacenters/0/placement": lambda *_: 0})
    with pytest.raises(ScenarioError, match="cannot run policies in Python"):
        client.share(own_policy)
    assert client.runs(name=name).empty and not client.traces()["name"].str.startswith(name).any()


def test_a_calibration_equals_the_local_one(client: Client) -> None:
    # Each trace is one job, and the real machine took twice as long as the reference.
    (short, short_s), (long, long_s), mips = one_job(), one_job(), "/datacenters/0/hosts/0/mips"
    measured = pd.DataFrame({"Log": ["short", "long"], "makespan_s": [2 * short_s, 2 * long_s]})
    given = scenario("short"), Trace(measured, columns={"/workloads/0/trace": "Log"}), {"short": short, "long": long}
    remote = client.calibrate(*given, y="makespan_s", fit={mips: (100, 4000)})
    local = nephos.calibrate(*given, y="makespan_s", fit={mips: (100, 4000)})
    assert remote.fitted == {mips: 500} and remote.id and remote.url and f"/#/calibrations/{remote.id}" in remote.url
    for name in ("fit", "held_out", "before", "scenario", "warnings", "runs"):
        assert getattr(remote, name) == getattr(local, name)
    pd.testing.assert_frame_equal(remote.points, local.points, check_exact=True)
    assert isinstance(client.result(remote.id), nephos.Calibration)
    client.delete(remote.id)
    with pytest.raises(ScenarioError) as refusal:
        client.calibrate(*given, y="makespan_s", fit={mips: (100, 4000)}, set={mips: -1})
    assert refusal.value.pointers == [mips]
