"""The supply of power: batteries under a policy in Python, and DataFrames as its traces."""

from typing import Any

import pandas as pd
import pytest

import nephos

POLICY = "/datacenters/0/battery/policy"
BATTERY = {"capacity_kwh": 1, "charge_w": 2000}
PRICES = {"type": "steps", "every_s": 3600, "values": [0.1, 0.5]}


def two_hours(**supply: object) -> dict[str, Any]:
    """A datacenter that draws 1 kW."""
    return {
        "datacenters": [{"hosts": [{"power": {"type": "constant", "power_w": 1000}}], **supply}],
        "workloads": [{"type": "jobs", "jobs": [{"runtime_s": 7200}]}],
    }


class Thrifty:
    def battery(self, supply):
        nephos.context().record("stored_kwh", supply.stored_kwh)
        return {"charge_w": 500} if supply.electricity_per_kwh < 0.2 else {"discharge_w": 250}


@pytest.mark.parametrize(
    ("policy", "cost"),
    [
        # Both hours' energy is bought in the first.
        (lambda supply: "charge" if supply.electricity_per_kwh < 0.2 else "discharge", 2 * 0.1),
        (Thrifty(), 1.5 * 0.1 + 0.75 * 0.5),
        (lambda supply: None, 0.1 + 0.5),
    ],
)
def test_a_battery_follows_a_policy_in_python(policy, cost):
    result = nephos.run(two_hours(electricity_per_kwh=PRICES, battery=BATTERY), set={POLICY: policy})
    assert result.summary["electricity_cost"] == pytest.approx(cost)


def test_an_order_that_a_battery_does_not_know_fails_the_run():
    with pytest.raises(nephos.RunError, match="not one of `charge_w`"):
        nephos.run(two_hours(battery=BATTERY), set={POLICY: lambda supply: {"watts": 1}})


@pytest.mark.parametrize("index_name", [None, "timestamp"])
def test_a_frame_is_a_trace_of_prices_and_of_sun(index_name):
    hours = pd.date_range("2024-01-01 01:00", periods=2, freq="h", tz="+01:00", name=index_name)
    frame = pd.DataFrame({"price_eur_per_mwh": [-100.0, 400.0], "solar_kw": [0.25, 0.5]}, index=hours)
    traced = {"type": "trace", "trace": "t", "unix_time_s": 1_704_067_200}
    summary = nephos.run(two_hours(electricity_per_kwh=traced, solar_w=traced), {"t": frame}).summary
    assert summary["solar_energy_kwh"] == pytest.approx(0.75)
    assert summary["electricity_cost"] == pytest.approx(0.75 * -0.1 + 0.5 * 0.4)


def test_a_bare_price_needs_its_unit():
    frame = pd.DataFrame({"time_s": [0], "price": [250]})
    with pytest.raises(nephos.NephosError, match="for a kWh or a MWh"):
        nephos.inspect(frame)
    mapped = nephos.Trace(frame, columns={"electricity_per_kwh": "price:per_MWh"})
    assert nephos.inspect(mapped)["mean_price_per_kwh"] == 0.25
