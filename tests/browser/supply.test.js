// Where a run's power came from, from the upload and the form to the charts.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, card, button, link, settled, assertAccessible } = await openDashboard();

const example = async (name) => JSON.parse(await readFile(`examples/${name}.json`, "utf8"));
const tile = (name) => texts(page.locator(".tiles > div", { has: page.getByText(name, { exact: true }) }).locator("dd"));
const field = (pointer) => page.locator(`.field[data-key="/datacenters/0/${pointer}"]`);
const draft = async () => JSON.parse(await page.getByRole("textbox", { name: "JSON", exact: true }).inputValue());

/** The height of each trace of the supply's chart at an hour, by its name. */
async function drawnAt(hour) {
  const plot = card("Supply of power").locator(".js-plotly-plot");
  const traces = await plot.evaluate(({ data }) => data.map(({ name, x, y }) => ({ name, x, y })));
  return Object.fromEntries(traces.map(({ name, x, y }) => [name, +y[x.findIndex((it) => it >= hour)].toFixed(6)]));
}

test("the sources are stacked against the load, and the books balance", async () => {
  const scenario = { ...(await example("solar-battery")), metrics: { interval_s: 3600 } };
  await visit(`#/runs/${(await server.run(scenario)).id}`);
  // Until 6 h the sun gives half of the 2 kW. From 8 h it gives 4 kW, and the battery stores 0.9 of the rest for 5 h.
  assert.deepEqual(await drawnAt(6), { Sun: 1, "From battery": 1, Grid: 2, "To battery": 0, Spilled: 0, Load: 2, Stored: 0 });
  assert.deepEqual(await drawnAt(10), { Sun: 4, "From battery": 4, Grid: 4, "To battery": -2, Spilled: -2, Load: 2, Stored: 3.6 });
  assert.deepEqual(await drawnAt(15), { Sun: 4, "From battery": 4, Grid: 4, "To battery": 0, Spilled: -2, Load: 2, Stored: 9 });
  const entries = await texts(card("Books of the energy").locator("tbody tr > :nth-child(-n + 2)"));
  assert.equal(entries.join(" "), "Grid 17.9 kWh Sun 38 kWh Datacenters 48 kWh Spilled 6 kWh Lost in batteries 1.9 kWh");
  assert.deepEqual([await tile("Grid energy"), await tile("Electricity cost")], [["17.9 kWh"], ["3.77"]]);
  await assertAccessible();
});

test("a cap is drawn, with the time over it", async () => {
  await visit(`#/runs/${(await server.run(await example("power-cap"))).id}`);
  assert.deepEqual(await drawnAt(1), { Load: 1.6, Cap: 1.6 });
  assert.deepEqual(await tile("Time over the cap"), ["0 s"]);
  assert.equal(await card("Books of the energy").count(), 0);
});

test("a run with no supply shows nothing of one, until it is compared with a run that has", async () => {
  const sunny = fourJobs("Sunny", 1);
  sunny.datacenters[0].solar_w = 25;
  const [plain, other] = [await server.run(fourJobs("Plain", 1)), await server.run(sunny)];
  for (const tab of ["overview", "metrics"]) {
    await visit(`#/runs/${plain.id}?tab=${tab}`);
    assert.match(await page.locator("main").innerText(), /Energy/);
    assert.doesNotMatch(await page.locator("main").innerText(), /Grid energy|peak_grid|Supply of|battery_|over_cap|paused_/);
  }
  // Four hours at 100 W, of which the sun gives a quarter.
  await visit(`#/compare?runs=${plain.id},${other.id}`);
  const [before, after] = await rowOf(card("Metrics"), "Grid energy");
  assert.deepEqual([before, after], ["0.4 kWh", "0.3 kWh −25% better"]);
});

test("a VM's page tells of its pause, and a task's of a cap that it can never meet", async () => {
  const scenario = fourJobs("Paused", 1);
  scenario.datacenters[0].carbon = { type: "steps", every_s: 600, values: [100, 400, 100] };
  scenario.workloads[0].pause_above_g_per_kwh = 200;
  await visit(`#/runs/${(await server.run(scenario)).id}?tab=vm&id=0`);
  await card("Events").getByText("was paused, because the grid's carbon intensity was high").waitFor();
  assert.match(await card("Events").innerText(), /1,200\s+VM 0 was resumed on \S+, after a pause for high carbon intensity/);
  await page.locator(".legendtext", { hasText: "Paused" }).waitFor();

  const capped = await example("power-cap");
  capped.datacenters[0].power_cap.limit_w = 900;
  await visit(`#/runs/${(await server.run(capped)).id}?tab=task&id=0`);
  await card("Events").getByText("over its power cap").first().waitFor();
});

test("an upload of prices starts a scenario, and only fits the field of its kind", async () => {
  const prices = await server.call("POST", "traces?name=spot", "time_h,price_eur_mwh\n0,-50\n1,100\n");
  await server.call("POST", "traces?name=roof", "time_h,solar_kw\n0,1\n1,2\n");
  await visit(`#/traces/${prices.id}`);
  assert.match(await card("What was read").innerText(), /Min price per kWh\s+−0.05/);
  await link("Use in a run").click();
  await field("electricity_per_kwh/trace").waitFor();
  assert.deepEqual(await texts(field("electricity_per_kwh/trace").locator("option")), ["not set", "spot"]);
  assert.deepEqual((await draft()).datacenters[0].electricity_per_kwh, { type: "trace", trace: "spot", offset_s: 0 });
});

test("the form gives a datacenter steps of sun, a battery with a script, and a cap", async () => {
  await visit("#/new");
  await field("solar_w").locator("select").selectOption("steps");
  await field("solar_w/every_s").locator("input").fill("3600");
  await field("solar_w/values").locator("input").fill("0, 5000");
  await field("power_cap").locator("select").selectOption("hold");
  await field("power_cap/limit_w").locator("input").fill("3000");
  await page.getByRole("checkbox", { name: "Battery", exact: true }).check();
  await field("battery/capacity_kwh").locator("input").fill("2");
  await field("battery/charge_w").locator("input").fill("1000");
  await field("battery/policy").locator("select").selectOption("script");
  await page.locator(".at-hand summary", { hasText: "supply" }).click();
  await page.locator(".at-hand").getByText("stored_kwh").waitFor();
  assert.deepEqual((await draft()).datacenters[0].solar_w, { type: "steps", every_s: 3600, values: [0, 5000] });
  await settled();
  await assertAccessible();
  await button("Run").click();
  // Without a carbon intensity the script sees 0, and so fills the battery.
  await card("Books of the energy").getByText("Batteries took in 2 kWh and gave 0 kWh.").waitFor();
});
