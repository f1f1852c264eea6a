"""`calibrate`, on the example whose readings lie around a line from 112 W to 268 W."""

import datetime
import json
import pickle

import pandas as pd
import pytest

import nephos

IDLE, MAX = "/datacenters/0/hosts/0/power/idle_w", "/datacenters/0/hosts/0/power/max_w"
FIT = {IDLE: (50, 200), MAX: (200, 400)}
LINE = pytest.approx({IDLE: 112, MAX: 268}, rel=1e-5)


@pytest.fixture
def rack(examples):
    return examples / "rack-power.json", examples / "rack-power.csv"


def test_it_gives_what_the_command_gives(rack, command):
    shares = []
    found = nephos.calibrate(*rack, y="power_w", fit=FIT, progress=shares.append)
    printed = command(
        "calibrate", rack[0], "--measured", rack[1], "--y", "power_w", "--fit", f"{IDLE}=50:200", f"{MAX}=200:400"
    )
    assert found.fitted == LINE and shares == sorted(shares)
    assert {name: getattr(found, name) for name in printed} == printed
    assert found.errors.loc[("held_out", "after"), "rmse"] == pytest.approx((91 / 6) ** 0.5)
    assert list(found.points.iloc[12]) == pytest.approx([7800, 337, 341, 350, "held_out"])
    # Two hosts draw 112 W each for four hours, and 56 cores 39 W each for 20 minutes.
    assert nephos.run(found.scenario).summary["energy_kwh"] == pytest.approx((896 + 728) / 1000)
    assert pickle.loads(pickle.dumps(found)).fitted == found.fitted


def test_a_dataframe_with_dates_and_other_names_is_taken(rack):
    readings, start = pd.read_csv(rack[1]), datetime.datetime(2024, 3, 4, 10, tzinfo=datetime.timezone.utc)
    meter = pd.DataFrame(
        {"When": start + pd.to_timedelta(readings["time_s"], unit="s"), "Meter": readings["power_w"] / 1000}
    )
    measured = nephos.Trace(meter, columns={"time_s": "When", "power_w": "Meter:kW"})
    found = nephos.calibrate(rack[0], measured, y="power_w", fit=FIT, start=start, hold_out=0.25, workers=1)
    assert found.fitted == LINE and (found.fit["n"], found.held_out["n"]) == (18, 6)


def test_it_shows_itself(rack):
    found = nephos.calibrate(*rack, y="power_w", fit=FIT)
    (panel,) = found.plot().axes
    assert [line.get_label() for line in panel.lines] == ["before", "measured", "simulated"]
    assert list(panel.lines[1].get_ydata()) == list(found.points["measured"])
    assert panel.patches[0].get_x() == 7500
    found.warnings.append("<b>")
    assert "held out: " in repr(found) and "&lt;b&gt;" in found._repr_html_()


def test_a_policy_in_python_takes_part_and_its_exception_is_raised(rack):
    scenario = json.loads(rack[0].read_text())
    scenario["datacenters"][0]["placement"] = lambda vm, hosts: hosts[0]
    assert nephos.calibrate(scenario, rack[1], y="power_w", fit=FIT).fitted == LINE
    scenario["datacenters"][0]["placement"] = lambda vm, hosts: 1 // 0
    with pytest.raises(ZeroDivisionError):
        nephos.calibrate(scenario, rack[1], y="power_w", fit=FIT)


@pytest.mark.parametrize("workers", [1, 2])
def test_it_can_be_interrupted(rack, workers):
    def interrupt(_):
        raise KeyboardInterrupt

    long = {"/workloads/0": {"type": "jobs", "generate": {"count": 2_000_000, "interarrival_s": 1, "runtime_s": 1}}}
    with pytest.raises(KeyboardInterrupt):
        nephos.calibrate(*rack, y="power_w", fit=FIT, set=long, workers=workers, progress=interrupt)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"fit": [IDLE]}, TypeError, "`fit` is a dict"),
        ({"fit": {IDLE: 5}}, ValueError, "two finite numbers"),
        ({"fit": {IDLE: (0, float("inf"))}}, ValueError, "two finite numbers"),
        ({"fit": {}}, nephos.NephosError, "0 numbers to fit"),
        ({"hold_out": 1}, nephos.NephosError, "above 0 and below 1"),
        ({"workers": 0}, ValueError, "`workers` is 0"),
        ({"y": "watts"}, nephos.NephosError, "no column `watts`"),
        ({"set": {"/seed": "x"}}, nephos.ScenarioError, "/seed"),
        ({"fit": {IDLE: (400, 500)}}, nephos.RunError, "no values within the bounds"),
    ],
)
def test_bad_arguments_are_named(rack, arguments, error, words):
    with pytest.raises(error, match=words):
        nephos.calibrate(*rack, **{"y": "power_w", "fit": FIT, **arguments})
