import json
import os
import pickle
import re
import signal
import subprocess
import sys
import sysconfig
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nephos

ENDLESS = {
    "datacenters": [
        {
            "hosts": [{}],
            "placement": {"type": "script", "source": "fn choose(vm, hosts) { loop {} }", "max_operations": 10**11},
        }
    ],
    "workloads": [{"type": "jobs", "jobs": [{"runtime_s": 1}]}],
}
TRACED = {"datacenters": [{"hosts": [{}]}], "workloads": [{"type": "jobs", "trace": "t"}]}


def test_a_run_gives_its_figures(small):
    result = nephos.run(small)
    assert (result.summary["makespan_s"], result.summary["cost"], result.warnings) == (200, None, [])
    assert result.summary["energy_kwh"] == pytest.approx((3 * 300 + 100) * 100 / 3.6e6)
    tasks = result.tables["tasks"]
    assert list(tasks["wait_s"]) == [0, 0, 100]
    assert list(tasks["state"]) == ["finished"] * 3
    assert tasks.attrs["units"]["wait_s"] == "s"
    assert result.series["power_w"].iloc[[0, -1]].tolist() == [600, 400]


@pytest.mark.parametrize("name", ["quickstart", "everything", "heft", "gpu-cluster"])
def test_results_equal_the_command_lines_to_the_bit(name, examples, command, tmp_path):
    printed = command("run", examples / f"{name}.json", "--out", tmp_path)
    result = nephos.run(examples / f"{name}.json")
    assert (result.summary, result.warnings) == (printed["summary"], printed["warnings"])
    frames = {"series": result.series, **result.tables}
    assert sorted(frames) == sorted(path.stem for path in tmp_path.iterdir())
    for table, frame in frames.items():
        saved = pd.read_csv(tmp_path / f"{table}.csv", dtype=object)
        assert list(frame.columns) == list(saved.columns)
        for column in frame.select_dtypes("number"):
            np.testing.assert_array_equal(frame[column].astype(float), saved[column].map(float))


def test_a_dataframe_is_a_trace_to_the_bit():
    jobs = pd.DataFrame({"submit_s": [0, 0.1], "runtime_s": [1 / 3, 1]})
    assert nephos.run(TRACED, {"t": jobs}).tables["tasks"]["finish_s"][0] == 1 / 3
    assert nephos.inspect(jobs)["records"] == 2


def test_dates_durations_an_index_and_other_names_are_read():
    arrivals = pd.DatetimeIndex(["2024-03-04 10:00:00", "2024-03-04 10:01:00.5"], name="came", tz="Europe/Paris")
    jobs = pd.DataFrame({"took_ms": pd.to_timedelta(["10s", "2min"])}, index=arrivals)
    trace = nephos.Trace(jobs, columns={"submit_s": "came", "runtime_s": "took_ms"})
    assert nephos.run(TRACED, {"t": trace}).summary["makespan_s"] == 180.5
    assert list(jobs.columns) == ["took_ms"] and jobs["took_ms"].dtype.kind == "m"


def test_text_in_a_dataframe_is_no_comment_or_end_of_line():
    jobs = pd.DataFrame({"user": ["#a", "b\rc", None], "submit_s": 0, "runtime_s": 1})
    assert nephos.run(TRACED, {"t": jobs}).summary["tasks_finished"] == 3


def test_numpy_values_and_edits_go_into_a_scenario(small):
    result = nephos.run(small, set={"/datacenters/0/hosts/0/count": np.int64(3), "/name": "1"})
    assert (result.summary["makespan_s"], result.scenario["name"]) == (100, "1")


def test_errors_carry_all_their_pointers(small):
    small["datacenters"][0] |= {"placement": {"type": "frist_fit"}, "pue": 0}
    for function in (nephos.run, nephos.validate, nephos.Simulation):
        with pytest.raises(nephos.ScenarioError, match="did you mean `first_fit`") as raised:
            function(small)
        assert sorted(raised.value.pointers) == ["/datacenters/0/placement/type", "/datacenters/0/pue"]
    assert pickle.loads(pickle.dumps(raised.value)).errors == raised.value.errors


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        ((TRACED,), nephos.ScenarioError, "add it to `traces`"),
        ((TRACED, {"t": "missing.csv"}), nephos.NephosError, "missing.csv"),
        ((TRACED, {"t": pd.DataFrame()}), nephos.NephosError, "t.csv"),
        ((TRACED, {"t": pd.DataFrame([(0, 1)])}), ValueError, "names that are text"),
        ((TRACED, {"t": 3}), TypeError, "a path or a DataFrame"),
        ((TRACED, "t.csv"), TypeError, "is a dict"),
        (("missing.json",), nephos.NephosError, "missing.json"),
        (("{ broken",), nephos.ScenarioError, "line 1"),
        ((None,), TypeError, "a dict or a path"),
        (({"seed": float("nan")},), nephos.ScenarioError, "/seed: nan"),
        (({"seed": {1}},), nephos.ScenarioError, "/seed: a set"),
    ],
)
def test_misuse_is_an_exception(arguments, kind, words):
    with pytest.raises(kind, match=words):
        nephos.run(*arguments)


def test_a_scenario_that_contains_itself_is_refused(small):
    small["datacenters"].append(small)
    with pytest.raises(nephos.ScenarioError, match="contains itself"):
        nephos.run(small)


def test_validate_writes_defaults_out_and_warns_of_idle_fields(small):
    assert nephos.validate(small)["datacenters"][0]["queue"] == {"type": "fifo"}
    del small["datacenters"][0]["hosts"][0]["power"]
    with pytest.warns(UserWarning, match="pue"):
        nephos.validate(small, set={"/datacenters/0/pue": 2})


def test_an_experiment_and_its_analysis_equal_the_command_lines(small, command, tmp_path):
    small["workloads"][0]["generate"]["runtime_s"] = {"type": "exponential", "mean": 100}
    design = {"scenario": small, "factors": {"/datacenters/0/hosts/0/count": [1, 2]}, "replications": 4}
    (tmp_path / "design.json").write_text(json.dumps(design))
    printed, study = command("experiment", tmp_path / "design.json"), nephos.experiment(design)
    assert study.analysis.data == printed["analysis"]
    assert list(study.runs["makespan_s"]) == [run["summary"]["makespan_s"] for run in printed["runs"]]
    again = nephos.analyze(study.runs, "/datacenters/0/hosts/0/count", "energy_kwh")
    pd.testing.assert_frame_equal(again.comparisons, study.analyze("energy_kwh").comparisons)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(study)).analyze("energy_kwh").cells, again.cells)
    with pytest.raises(nephos.NephosError, match="did you mean `energy_kwh`"):
        study.analyze("energy_kw")


def test_analyze_gives_the_f_of_arithmetic():
    # Between the groups 13.5 on 1 degree of freedom, and within them 4 on 4.
    table = pd.DataFrame({"group": list("aaabbb"), "y": [1, 2, 3, 4, 5, 6]})
    analysis = nephos.analyze(table, ["group"], "y")
    assert analysis.anova["f"][0] == pytest.approx(13.5)
    assert list(analysis.cells["mean"]) == [2, 5]


def test_a_result_shows_plots_and_pickles(small):
    result = nephos.run(small | {"name": "<b>$^$</b>"})
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert "makespan_s=200" in repr(result)
    figure = result.plot()
    figure.canvas.draw()
    assert [panel.get_ylabel() for panel in figure.axes] == ["power_w", "utilisation", "queue_length"]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).tables["hosts"], result.tables["hosts"])


def test_results_can_come_from_other_threads(small):
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(nephos.run, [small] * 4))
    assert [len(result.tables["tasks"]) for result in results] == [3] * 4


@pytest.mark.parametrize(
    "work",
    [
        lambda progress: nephos.run(ENDLESS, progress=progress),
        lambda progress: nephos.experiment({"scenario": ENDLESS, "replications": 4}, progress=progress),
        lambda progress: nephos.Simulation(ENDLESS).finish(progress=progress),
    ],
)
def test_endless_work_shows_progress_lets_other_threads_run_and_stops_at_ctrl_c(work):
    is_under_way = threading.Event()
    presser = threading.Thread(target=lambda: is_under_way.wait() and os.kill(os.getpid(), signal.SIGINT), daemon=True)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    presser.start()
    with pytest.raises(KeyboardInterrupt):
        work(lambda share: is_under_way.set())
    signal.signal(signal.SIGINT, before)


def test_the_command_fails_with_a_status_and_a_message():
    done = subprocess.run([sys.executable, "-m", "nephos", "run", "missing.json"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.startswith("error: missing.json")) == (1, True)


def test_the_installed_command_serves_the_dashboard(tmp_path):
    line = [Path(sysconfig.get_path("scripts"), "nephos"), "serve", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        try:
            url = next(found for text in server.stdout if (found := re.search(r"http://127.0.0.1:\d+", text)))[0]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
                assert b"<title>Nephos" in page.read()
        finally:
            server.send_signal(signal.SIGINT)
        server.communicate()
    assert server.returncode == 0
