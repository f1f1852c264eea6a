// Workloads in the form, and experiments that are run again.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, button, link, card, assertAccessible } = await openDashboard();
const written = async () => JSON.parse(await page.getByRole("textbox", { name: "JSON" }).inputValue());
const hasFocus = (control) => control.evaluate((element) => element === document.activeElement);

/** Presses a button, and gives what it submitted once that has ended. */
async function launch(name, section) {
  await button(name).click();
  await page.waitForURL(new RegExp(`#/${section}/`));
  return server.call("GET", `${section}/${page.url().split("/").at(-1)}?wait=600`);
}

test("the form adds a workload of every type that there is, and each runs", async () => {
  await visit("#/new");
  for (const name of ["jobs", "tasks on VMs", "services", "a workflow", "transfers"])
    await button(`Add ${name}`).click();
  await button("Remove Workload 0").click();
  await button("Add a transfer").click();
  await page.getByRole("group", { name: "Transfer 1" }).getByLabel("Size (MB)").fill("500");
  const { components } = await (await fetch(`${server.origin}/openapi.json`)).json();
  const { workloads } = await written();
  assert.deepEqual(
    workloads.map(({ type }) => type),
    components.schemas["Scenario.Workload"].oneOf.map(({ properties }) => properties.type.const),
  );
  assert.equal(workloads[4].transfers[1].size_mb, 500);
  await assertAccessible();
  // 100 jobs, 100 tasks, 4 services, a workflow of 40 and 2 transfers.
  assert.equal((await launch("Run", "runs")).summary.tasks_finished, 246);
});

test("the focus goes to the next control when its row is removed", async () => {
  await visit("#/new?kind=experiment");
  await button("Add services").click();
  await button("Remove Workload 1").press("Enter");
  assert.ok(await hasFocus(button("Add a datacenter")));
  await button("Add as a factor").click();
  await card("Factors").getByRole("button", { name: /^Remove the factor/ }).press("Enter");
  assert.ok(await hasFocus(page.getByLabel("Setting to vary")));
});

/** Each run's scenario and the ids of its traces, by cell and replication. */
async function inputsOf({ id }) {
  const { items } = await server.call("GET", `runs?experiment=${id}`);
  const runs = await Promise.all(items.map((run) => server.call("GET", `runs/${run.id}`)));
  return Object.fromEntries(
    runs.map(({ experiment, scenario, traces }) => [
      `${experiment.cell}.${experiment.replication}`,
      { scenario, traces: Object.values(traces).map((trace) => trace.id) },
    ]),
  );
}

async function runAgain({ id }) {
  await visit(`#/experiments/${id}`);
  await link("Edit and run again").click();
  return launch("Run the experiment", "experiments");
}

test("an experiment that is run again has the same cells and seeds, where a factor changes defaults too", async () => {
  const scenario = { ...fourJobs("Base", 2), seed: 7 };
  scenario.datacenters[0] = { hosts: [{ count: 2, preset: "ibm_x3550_x5675" }], placement: { type: "first_fit" } };
  const presets = Object.keys(await server.call("GET", "presets"));
  const factors = {
    "/datacenters/0/placement": [{ type: "first_fit" }, { type: "best_fit" }],
    "/datacenters/0/hosts/0/preset": ["ibm_x3550_x5675", presets.find((name) => !name.startsWith("ibm"))],
  };
  const design = { name: "Presets", factors, replications: 2, metric: "energy_kwh" };
  const first = await server.call("POST", "experiments?wait=600", { ...design, scenario });
  const second = await runAgain(first);
  assert.notEqual(second.id, first.id);
  assert.deepEqual([second.name, second.metric], ["Presets", "energy_kwh"]);
  assert.deepEqual(Object.keys(second.factors), Object.keys(factors));
  assert.deepEqual(await inputsOf(second), await inputsOf(first));
});

test("it keeps the traces of its levels after their names have passed to other uploads", async () => {
  const upload = (name, runtime) => server.call("POST", `traces?name=${name}`, `submit_s,runtime_s\n0,${runtime}\n`);
  const [monday, tuesday] = [await upload("monday", 10), await upload("tuesday", 20)];
  const first = await server.call("POST", "experiments?wait=600", {
    factors: { "/workloads/0/trace": ["monday", "tuesday"] },
    scenario: { ...fourJobs("Days", 1), workloads: [{ type: "jobs", trace: "monday" }] },
  });
  await upload("tuesday", 30);
  const inputs = await inputsOf(await runAgain(first));
  assert.deepEqual([inputs["0.0"].traces, inputs["1.0"].traces], [[monday.id], [tuesday.id]]);
});
