// From a scenario and a file of readings to the fitted scenario.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";

const dashboard = await openDashboard();
const { server, page, visit, settled, button, link, card, download, assertAccessible, expectRefusal } = dashboard;
const [IDLE, MAX] = ["idle_w", "max_w"].map((name) => `/datacenters/0/hosts/0/power/${name}`);
const rack = JSON.parse(readFileSync("examples/rack-power.json", "utf8"));
const plotted = (read) => page.locator(".plot").evaluate(read);

async function add(pointer) {
  await page.getByLabel("Number to add").selectOption(pointer);
  await button("Add").click();
}

test("the example is fitted to an upload, and the fitted scenario is taken away", async () => {
  await visit("#/calibrations");
  await link("New calibration").click();
  await page.getByLabel("A run or an example").selectOption("example:rack-power");
  await page.getByLabel("Or upload one").setInputFiles("examples/rack-power.csv");
  await page.getByRole("region", { name: "The first rows" }).waitFor();
  await add(IDLE);
  await add(MAX);
  await page.reload();
  await page.getByRole("region", { name: "The first rows" }).waitFor();
  await assertAccessible();
  await button("Calibrate").click();

  // The readings lie around 112 W and 268 W, and the later ones are off by the root of 91 / 6.
  await card("Errors").waitFor();
  await settled();
  assert.deepEqual(await rowOf(card("Numbers"), IDLE), ["112", "100", "50", "200"]);
  assert.deepEqual(await rowOf(card("Numbers"), MAX), ["268", "300", "150", "600"]);
  assert.equal((await rowOf(card("Errors"), "Held out, after"))[1], "3.894 W");
  assert.equal((await rowOf(card("Errors"), "Held out, before"))[2], "31 W");
  assert.deepEqual(await plotted(({ data }) => data.map(({ name, y }) => [name, Math.round(y[12])])), [
    ["Before fitting", 350],
    ["Measured", 337],
    ["Fitted", 341],
  ]);
  assert.equal(await plotted(({ layout }) => layout.shapes[0].x0), 2);
  await assertAccessible();

  const saved = JSON.parse((await download(button("Download the scenario"))).content);
  assert.deepEqual(saved.datacenters[0].hosts[0].power, { type: "linear", idle_w: 112, max_w: 268 });
  await link("Open in the editor").click();
  await page.waitForFunction(() => /"idle_w": 112\b/.test(document.querySelector("textarea")?.value ?? ""));
});

test("a refusal is explained, and a bound that holds a value back is warned of", async () => {
  await visit("#/calibrations");
  await link(rack.name).click();
  await link("Edit and calibrate again").click();
  await page.getByLabel("Share to hold out").fill("0.001");
  await button("Calibrate").click();
  assert.match(await page.getByRole("alert").textContent(), /leaves none to test the fit on/);
  expectRefusal(/422/);
  await page.getByLabel("Share to hold out").fill("0.25");
  await page.getByLabel("Lower bound").last().fill("280");
  await button("Calibrate").click();
  await card("Errors").waitFor();
  assert.match((await texts(page.getByLabel("Warnings").locator("li")))[0], /max_w is at its lower bound, 280/);
  assert.equal((await rowOf(card("Errors"), "Held out, after")).at(-1), "6");
});

test("a meter's log that was uploaded with no format is offered, and fitted", async () => {
  const log = await server.call("POST", "traces?name=meter", readFileSync("examples/rack-power.csv", "utf8"));
  assert.equal(log.format, "supply-csv");
  await server.call("POST", "traces?name=waits", "submit_s,runtime_s,wait_s\n0,10,0\n1,10,9\n");
  await visit(`#/traces/${log.id}`);
  await link("Calibrate").click();
  await page.getByRole("region", { name: "The first rows" }).waitFor();

  await visit("#/calibrations");
  await link("New calibration").click();
  await page.getByLabel("An uploaded table").selectOption({ label: "meter" });
  assert.deepEqual(await texts(page.locator('optgroup[label="Other tables"] option')), ["waits"]);
  await page.getByRole("region", { name: "The first rows" }).waitFor();
  await page.getByLabel("A run or an example").selectOption("example:rack-power");
  await add(IDLE);
  await add(MAX);
  await button("Calibrate").click();
  await card("Errors").waitFor();
  assert.equal((await rowOf(card("Numbers"), IDLE))[0], "112");
});

test("names stay text, in the chart too", async () => {
  const names = ["<img src=x onerror=alert(1)>", "<b>%{y}</b>"];
  const tasks = names.map((name) => ({ name, runtime_s: 10 }));
  const workloads = [{ type: "workflow", vms: [{}], tasks }];
  const scenario = { name: names[0], datacenters: [{ hosts: [{}] }], workloads };
  await server.call("POST", "traces?name=ends&format=measurements", `name,run_s\n${names[0]},20\n${names[1]},20\n`);
  const fit = { "/workloads/0/reference_mips": [500, 4000] };
  const { id } = await server.call("POST", "calibrations?wait=600", { scenario, measured: "ends", y: "run_s", fit });
  await visit(`#/runs/${id}`);
  await link("Its calibration").click();
  await card("Errors").waitFor();
  await settled();
  assert.equal(await page.locator("h1").textContent(), `Calibration: ${names[0]}`);
  assert.equal((await texts(page.locator(".xtick text")))[1], names[1]);
  assert.equal(await page.locator("main img, main b").count(), 0);
});

test("a long calibration shows its progress and is cancelled", async () => {
  const workloads = [{ type: "jobs", generate: { count: 5_000_000, interarrival_s: 2, runtime_s: 1 } }];
  const request = { scenario: { ...rack, workloads }, measured: "rack-power.csv", y: "power_w" };
  const { id } = await server.call("POST", "calibrations", { ...request, fit: { [IDLE]: [50, 200] } });
  await visit(`#/calibrations/${id}`);
  await page.getByRole("progressbar").waitFor();
  await button("Cancel").click();
  await page.locator(".badge.cancelled").waitFor();
  assert.deepEqual(await rowOf(card("Numbers"), IDLE), ["50", "200"]);
});
