// From an empty server to a figure for a paper. Each step builds on those before it.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, settled, button, link, heading, card, download, assertAccessible } = await openDashboard();
const nav = page.getByRole("navigation");
const json = page.getByRole("textbox", { name: "JSON" });
const tile = async (name) =>
  (await texts(page.locator(".tiles > div", { has: page.getByText(name, { exact: true }) }).locator("dd")))[0];

async function runEnded() {
  await page.locator(".tiles dt", { hasText: "Makespan" }).waitFor();
  await settled();
}

test("an empty server says so, and leads to the examples", async () => {
  await visit("#/runs");
  await heading("No runs yet").waitFor();
  await assertAccessible();
  await link("Browse the examples").click();
  await page.getByText("On public traces").click();
  const lcg = page.locator(".example", { has: heading("LCG on 20 hosts") });
  assert.match(await lcg.textContent(), /Needs the trace lcg: LCG-2005-1\.swf\.gz/);
  assert.equal(await lcg.locator('a[href^="https://"]').count(), 1);
  assert.equal(await page.evaluate(() => "Plotly" in window), false);
  await assertAccessible();
});

test("an example runs with one click, and has its charts, tables and scenario", async () => {
  await page.getByText("Workflows", { exact: true }).click();
  await button("Run The HEFT example").click();
  await runEnded();
  // The schedule of Topcuoglu, Hariri and Wu has ten tasks and takes 80 s.
  assert.equal(await tile("Makespan"), "80 s");
  assert.equal(await card("Tasks").locator(".bars .point").count(), 10);
  assert.equal(await card("Hosts").locator(".hm image").count(), 1);
  await assertAccessible();
  await button("Tables").click();
  await page.getByText("Rows 1 to 10 of 10").waitFor();
  await assertAccessible();
  await button("Scenario").click();
  await page.getByLabel("The curl command").waitFor();
  await assertAccessible();
});

test("a dropped trace is read, and what was skipped is told", async () => {
  await link("Traces", nav).click();
  await heading("No traces yet").waitFor();
  await assertAccessible();
  const dataTransfer = await page.evaluateHandle(
    (text) => {
      const drop = new DataTransfer();
      drop.items.add(new File([text], "jobs.csv"));
      return drop;
    },
    readFileSync(new URL("fixtures/jobs.csv", import.meta.url), "utf8"),
  );
  await page.locator(".drop").dispatchEvent("drop", { dataTransfer });
  await heading("jobs.csv").waitFor();
  assert.deepEqual([await tile("Records"), await tile("Usable")], ["4", "3"]);
  assert.deepEqual(await rowOf(card("Skipped"), "Runtime zero"), ["1", "25 %", "4"]);
  await assertAccessible();
  await link("Use in a run").click();
  await button("Run").click();
  await runEnded();
  // No job waits, and the last runs from 180 s for 1,800 s.
  assert.equal(await tile("Makespan"), "33 min");
});

test("an invalid scenario shows its fault in place, and runs once that is mended", async () => {
  await link("New run").click();
  await json.fill('{\n  "name": oops\n}');
  await page.locator(".faults button", { hasText: /^Line 2 not valid JSON/ }).waitFor();

  const text = JSON.stringify(fourJobs("One host", -1), null, 2);
  const line = text.split("\n").findIndex((each) => each.includes('"count"')) + 1;
  await json.fill(text);
  await button("Run").click();
  await page.locator(".faults button", { hasText: `Line ${line} count: -1 is too small` }).waitFor();
  const count = page.getByRole("group", { name: "Host group 0" }).getByLabel("Count");
  assert.equal(await count.getAttribute("aria-invalid"), "true");
  assert.match(await page.locator(`#${await count.getAttribute("aria-describedby")}`).textContent(), /too small/);
  assert.equal((await server.call("GET", "runs")).items.length, 2);
  await assertAccessible();

  await count.fill("1");
  assert.equal(JSON.parse(await json.inputValue()).datacenters[0].hosts[0].count, 1);
  await page.getByText("Valid: 1 run").waitFor();
  await button("Run").click();
  await runEnded();
  assert.deepEqual([await tile("Makespan"), await tile("Energy")], ["4 h", "0.4 kWh"]);
});

test("a run is edited, run again and compared with the first", async () => {
  await link("Edit and run again").click();
  await page.getByLabel("Name").fill("Two hosts");
  await page.getByLabel("Count").first().fill("2");
  await page.getByLabel("Power (W)", { exact: true }).fill("150");
  await button("Run").click();
  await runEnded();
  await link("Runs", nav).click();
  await page.getByLabel("Select One host").check();
  await page.getByLabel("Select Two hosts").check();
  await assertAccessible();
  await link("Compare", page.getByRole("group", { name: "Selected runs" })).click();
  await card("Metrics").waitFor();
  const pointers = await texts(card("Settings that differ").locator("tbody th code"));
  assert.deepEqual(pointers, ["/datacenters/0/hosts/0/count", "/datacenters/0/hosts/0/power/power_w"]);
  assert.deepEqual(await rowOf(card("Metrics"), "makespan_s"), ["4 h", "2 h −50% better"]);
  assert.deepEqual(await rowOf(card("Metrics"), "energy_kwh"), ["0.4 kWh", "0.6 kWh +50% worse"]);
  await card("Trade-off").getByText("nothing is better on both metrics): B, A.").waitFor();
  await assertAccessible();
});

test("a chart is saved as SVG, PNG and CSV, on white even in the dark", async () => {
  await button("Switch between light and dark").click();
  await assertAccessible();
  const svg = await download(button("Save Over time as SVG"));
  assert.equal(svg.name, "comparison-over-time.svg");
  for (const part of [
    "fill: rgb(255, 255, 255)",
    ">Power (W)<",
    ">Simulated time (h)<",
    ">A: One host<",
    ">B: Two hosts<",
  ]) {
    assert.ok(svg.content.includes(part), `the SVG lacks ${part}`);
  }
  const png = (await download(button("Save Over time as PNG"))).content;
  assert.deepEqual([png.toString("latin1", 1, 4), png.readUInt32BE(16)], ["PNG", 4205]);
  const csv = (await download(button("Save Trade-off as CSV"))).content
    .toString()
    .trim()
    .split("\r\n")
    .map((row) => row.split(","));
  assert.deepEqual(csv[0], [
    "label",
    "n",
    "makespan_s",
    "makespan_s_sd",
    "energy_kwh",
    "energy_kwh_sd",
    "on_pareto_front",
  ]);
  assert.deepEqual(
    csv.slice(1).map((row) => [row[0], row[2], Number(row[4]).toFixed(9)]),
    [
      ["A: One host", "14400", "0.400000000"],
      ["B: Two hosts", "7200", "0.600000000"],
    ],
  );
});

test("an experiment is built, and gives a verdict with its tests", async () => {
  await link("Experiments", nav).click();
  await link("New experiment").click();
  await page.getByLabel("Replications").fill("3");
  await page.getByLabel("Metric").selectOption("energy_kwh");
  for (const factor of ["/datacenters/0/host_control", "/datacenters/0/hosts/0/count"]) {
    await page.getByLabel("Setting to vary").selectOption(factor);
    await button("Add as a factor").click();
  }
  await page.getByRole("group", { name: "Factor Host control" }).getByLabel("on_demand").check();
  await page.getByLabel("Levels, set apart by commas").fill("20, 40");
  await page.getByText("Valid: 12 runs").waitFor();
  await assertAccessible();
  await button("Run the experiment").click();
  await heading("Verdict").waitFor();
  await settled();
  // The work fills about five hosts, so switching the others off must win.
  assert.match(await page.locator(".verdict .sentence").textContent(), /^on_demand/);
  assert.equal(await card("By factor").locator("path.box").count(), 4);
  assert.equal(await card("Pair by pair").locator("tbody tr").count(), (4 * 3) / 2);
  await assertAccessible();
  assert.match((await download(link("LaTeX"))).content.toString(), /\\begin\{tabular\}/);
});

test("it adds repeated measures and one-tailed tests, also to what is downloaded", async () => {
  await page.getByLabel("Repeated measures").check();
  await page.getByLabel("One-tailed tests").selectOption("greater");
  await card("Pair by pair").getByText("Holm p (A > B)").waitFor();
  await button("Pooled").click();
  // Two factors of two levels and their interaction, each within three seeds.
  const degrees = card("Repeated-measures ANOVA").locator("tbody td:first-of-type");
  assert.deepEqual(await degrees.allTextContents(), ["1, 2", "1, 2", "1, 2"]);
  await assertAccessible();
  const text = (await download(link("Markdown"))).content.toString();
  assert.match(text, /Repeated-measures ANOVA[^]*p \(A greater\)[^]*\| pooled \|/);
});

test("its runs are grouped by seed, with the means of its analysis", async () => {
  const { cells } = await server.call("GET", `experiments/${page.url().split("?")[0].split("/").at(-1)}/analysis`);
  await button("Compare its runs").click();
  await page.getByText("12 runs in 4 groups").waitFor();
  const shown = (await rowOf(card("Metrics"), "energy_kwh")).map((cell) =>
    /^([\d.]+) ± ([\d.]+) kWh/.exec(cell).slice(1).map(Number),
  );
  assert.deepEqual(
    shown,
    cells.map(({ mean, sd }) => [Number(mean.toPrecision(4)), Number(sd.toPrecision(2))]),
  );
  await card("Over time").getByText("Line: mean over seeds").waitFor();
});
