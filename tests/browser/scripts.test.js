// Policies that are scripts: in the editor, on a run's page and in a comparison.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, button, card, assertAccessible } = await openDashboard();
const script = page.getByRole("textbox", { name: "Script at /datacenters/0/placement/source" });
const json = page.getByRole("textbox", { name: "JSON" });
const recording = (value) => `fn choose(vm, hosts) {\n    record("mark", ${value});\n    hosts[0]\n}\n`;

function scripted(source) {
  const scenario = fourJobs("Scripted", 2);
  scenario.datacenters[0].placement = { type: "script", source };
  return scenario;
}

test("every policy that can be a script starts from one that is valid", async () => {
  await visit("#/new?example=elastic");
  await page.getByRole("checkbox", { name: "Consolidation" }).check();
  await button("Add a datacenter").click();
  const choose = (name) =>
    page
      .getByRole("combobox", { name: new RegExp(`^${name}`) })
      .first()
      .selectOption("script");
  await page.getByRole("checkbox", { name: "Coordinator" }).first().check();
  const policies = ["Placement", "Queue", "Host control", "Overload", "Selection", "Sensor", "Broker", "Autoscale"];
  for (const policy of [...policies, "Dispatch"]) await choose(policy);
  await page.getByText("Valid: 1 run").waitFor();
  assert.equal(await page.locator(".scripts textarea").count(), 9);
  await visit("#/new?example=annealing");
  await choose("Planner");
  await page.getByText("Valid: 1 run").waitFor();
  await visit("#/new?example=heft");
  await choose("Scheduler");
  await page.getByText("Valid: 1 run").waitFor();
});

test("a script's error is shown at its line, and its text is kept in step with the JSON", async () => {
  await visit("#/new?example=script-first-fit");
  const broken = "fn choose(vm, hosts) {\n    let first = 0;\n    let = 1;\n    hosts[first]\n}\n";
  await script.fill(broken);
  assert.equal(JSON.parse(await json.inputValue()).datacenters[0].placement.source, broken);
  const fault = card("Script: Placement").locator(".faults button");
  assert.match(await fault.textContent(), /^Line 3 /);
  const [mark, area] = [await card("Script: Placement").locator(".mark").boundingBox(), await script.boundingBox()];
  assert.equal(Math.floor((mark.y - area.y) / mark.height), 2);
  await fault.click();
  assert.equal(
    await script.evaluate(
      (element) =>
        element === document.activeElement && element.value.slice(0, element.selectionStart).split("\n").length,
    ),
    3,
  );
  await assertAccessible();

  await json.fill(JSON.stringify(scripted(recording(2))));
  assert.equal(await script.inputValue(), recording(2));
  await page.getByText("Valid: 1 run").waitFor();
  assert.equal(await fault.count(), 0);
});

test("a script outlives a look at another policy", async () => {
  const placement = page.getByRole("combobox", { name: /^Placement/ });
  await placement.selectOption("best_fit");
  await placement.selectOption("script");
  assert.equal(await script.inputValue(), recording(2));
});

test("what a script records is shown and compared, as neither better nor worse", async () => {
  await button("Run").click();
  assert.equal(await page.locator(".tiles > div", { hasText: "mark (script)" }).locator("dd").textContent(), "2");
  const ids = [page.url().split("/").at(-1), (await server.run(scripted(recording(3)))).id];
  await visit(`#/compare?runs=${ids}`);
  assert.deepEqual(await rowOf(card("Metrics"), "script.mark"), ["2", "3 +50%"]);
  assert.deepEqual(await texts(card("Settings that differ").locator("mark")), ['record("mark", 3);']);
  await assertAccessible();
});

test("a run that its script fails shows the line", async () => {
  const { id } = await server.run(scripted('fn choose(vm, hosts) {\n    throw "no";\n}\n'));
  await visit(`#/runs/${id}`);
  assert.deepEqual(await texts(card("The script that failed").locator("mark")), ['throw "no";']);
  await assertAccessible();
});

test("a script is coloured as it is typed, and markup in it stays text", async () => {
  await visit("#/new?example=script-first-fit");
  const source = 'fn choose(vm, hosts) {\n    print("<b>x</b>");\n    hosts[0]\n}\n';
  await script.fill(source);
  const colours = card("Script: Placement").locator(".colours");
  assert.equal(await colours.textContent(), source);
  assert.deepEqual(await texts(colours.locator(".keyword, .string")), ["fn", '"<b>x</b>"']);
  assert.deepEqual(await colours.boundingBox(), await script.boundingBox());
});

test("the editor has the log of the last run, through edits and on the way back", async () => {
  const printing = (word) => `fn choose(vm, hosts) {\n    print("<i>${word}</i>");\n    hosts[0]\n}\n`;
  const { id } = await server.run(scripted(printing("old")));
  await visit(`#/new?run=${id}`);
  const log = card("Log of the last run");
  await script.fill(printing("new"));
  await page.waitForURL(/draft=/);
  await page.reload();
  // Two hosts take two of the four jobs at once, and the others an hour later.
  const lines = await log.locator("pre").textContent();
  assert.match(lines, /^( *0 s {2}<i>old<\/i>\n){2}( *(1 h|60 min) {2}<i>old<\/i>\n){2}$/);
  await assertAccessible();
  await button("Run").click();
  await page.waitForURL(/#\/runs\//);
  await page.goBack();
  await log.getByText("<i>new</i>").waitFor();
});

test("the log of a run that failed is its error", async () => {
  const { id } = await server.run(scripted('fn choose(vm, hosts) {\n    print("last words");\n    throw "no";\n}\n'));
  await visit(`#/new?run=${id}`);
  assert.match(await card("Log of the last run").textContent(), /last words/);
});
