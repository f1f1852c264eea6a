// A table of the user's own: mapping its columns, its report, renaming it, and its options in the editor.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";

const MARKUP = "<b>took</b>: a&b";
const TABLE = `came,${MARKUP},x,x\n0,6,9,2\n0,<i>long</i>,9,2\n0,4,9,3\n`;

const { server, page, visit, button, link, heading, card, expectRefusal, assertAccessible } =
  await openDashboard();
const choose = (control, label) => page.getByLabel(control, { exact: true }).selectOption({ label });
const give = (name, text) =>
  page.locator("input[type=file]").setInputFiles({ name, mimeType: "text/csv", buffer: Buffer.from(text) });
const coreSeconds = async (name) => (await server.call("GET", `traces/${name}`)).core_seconds;
const assertNoMarkup = async () => assert.equal(await page.locator("main :is(b, i)").count(), 0);

test("a table that is not recognised is mapped over its first rows, and its report says what was read", async () => {
  await visit("#/traces");
  await give("own", TABLE);
  await heading("Map the columns").waitFor();
  expectRefusal(/422/);
  assert.deepEqual(await texts(page.locator(".sample tbody tr").nth(1).locator("td")), ["0", "<i>long</i>", "9", "2"]);
  await choose("Column of submit_s", "came");
  await button("Upload").click();
  await page.getByText("Choose a column for runtime_s.").waitFor();
  await choose("Column of runtime_s", MARKUP);
  await choose("Unit of runtime_s", "min");
  await page.getByLabel("Column of cores").selectOption("3");
  await assertNoMarkup();
  await assertAccessible();
  await button("Upload").click();

  await heading("own").waitFor();
  // 2 cores for 6 minutes, and 3 for 4.
  assert.equal(await coreSeconds("own"), 1440);
  assert.deepEqual(await rowOf(card("Columns"), "runtime_s"), [`${MARKUP}mapped`, "min", ""]);
  assert.equal((await rowOf(card("Columns"), "memory_mb"))[2], "0, in every record");
  assert.match(await card("Skipped").locator("li").textContent(), /^line 3: .*<i>long<\/i>/);
  await assertNoMarkup();
  await assertAccessible();
});

test("a stored table is read again in another unit, and renamed", async () => {
  await server.call("POST", "traces?name=taken", "submit_s,runtime_s\n0,1\n");
  await button("Map columns").click();
  await choose("Unit of runtime_s", "h");
  await button("Read again").click();
  await card("Columns").getByText("h", { exact: true }).waitFor();
  assert.equal(await coreSeconds("own"), 1440 * 60);

  await button("Rename").click();
  const dialog = page.getByRole("dialog");
  await dialog.getByLabel("Name").fill("taken");
  await button("Rename", dialog).click();
  await dialog.getByText("Another trace has the name taken").waitFor();
  expectRefusal(/409/);
  await dialog.getByLabel("Name").fill("hours");
  await button("Rename", dialog).click();
  await heading("hours").waitFor();
  assert.equal(await coreSeconds("hours"), 1440 * 60);
});

test("a table that would be recognised can be mapped first, and its run says how", async () => {
  await visit("#/traces");
  await page.getByLabel("Map the columns of a table first").check();
  await give("known", "arrival,duration,cpus\n0,2000,4\n");
  await choose("Unit of runtime_s", "ms");
  await choose("Column of cores", "None: 1");
  await button("Upload").click();
  await link("Use in a run").click();
  assert.equal(await coreSeconds("known"), 2);
  await page.getByLabel("Ignore the trace's memory").check();
  await button("Run").click();
  await button("Scenario").click();
  await page.getByText("Read as csv, with runtime_s from duration in ms, submit_s from arrival").waitFor();
  assert.match(await page.getByLabel("The scenario", { exact: true }).textContent(), /"ignore_trace_memory": true/);
});

test("the editor gives a workflow a second trace", async () => {
  const dax = (runtime) => `<adag><job id="a" name="a" runtime="${runtime}"/></adag>`;
  await server.call("POST", "traces?name=first", dax(100));
  await server.call("POST", "traces?name=second", dax(30));
  await visit("#/new?trace=first");
  await button("Add a trace").click();
  const added = page.getByRole("group", { name: "Trace 1" });
  await added.getByRole("combobox").selectOption("second");
  await added.getByLabel("Start (s)").fill("90");
  await button("Run").click();
  // On a VM of its own, the second runs from 90 s for 30 s.
  await page.locator(".tiles dd", { hasText: /^120 s$/ }).first().waitFor();
});
