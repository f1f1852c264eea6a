// A run's tables are sorted, filtered and searched by the server, and the address keeps how.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, texts } from "./support/dashboard.js";

const { server, page, visit, settled, button, link, heading, query, download, expectRefusal, assertAccessible } =
  await openDashboard();

// 120 jobs of 10 s take turns on one core, so the nth waits 10n s. One more, of another workload, comes after them.
const ODD = "<b>a&b, c</b>";
const { id } = await server.run({
  datacenters: [{ hosts: [{ count: 1 }] }],
  workloads: [
    { type: "jobs", name: "batch", jobs: Array(120).fill({ submit_s: 0, runtime_s: 10 }) },
    { type: "jobs", name: ODD, jobs: [{ submit_s: 5000, runtime_s: 10 }] },
  ],
});
const open = (more = "") => visit(`#/runs/${id}?tab=tables${more}`);
const tasks = async () => (await settled(), texts(page.locator("tbody td:nth-child(2)")));

async function addFilter(column, sign, value) {
  await page.getByLabel("Column to filter").selectOption(column);
  await page.getByLabel("Comparison").selectOption(sign);
  await page.getByLabel("Value").fill(value);
  await button("Add filter").click();
  await settled();
}

test("a heading sorts the whole table one way, then the other, then not at all", async () => {
  await open("&offset=50");
  await button("wait_s").click();
  assert.deepEqual((await tasks()).slice(0, 2), ["119", "118"]);
  assert.deepEqual([query().get("sort"), query().get("offset")], ["-wait_s", null]);
  assert.deepEqual(await texts(page.locator('[aria-sort="descending"]')), ["wait_s"]);
  await button("wait_s").click();
  // The first of each workload did not wait.
  assert.deepEqual((await tasks()).slice(0, 3), ["0", "0", "1"]);
  await page.keyboard.press("Enter");
  assert.deepEqual((await tasks()).slice(0, 3), ["0", "1", "2"]);
  assert.equal(query().get("sort"), null);
});

test("filters add up, survive a reload, and reach the CSV", async () => {
  await open("&sort=-wait_s");
  await addFilter("wait_s", ">", "60");
  await addFilter("wait_s", "<=", "90");
  await visit(new URL(page.url()).hash);
  assert.deepEqual(await tasks(), ["9", "8", "7"]);
  await assertAccessible();
  const lines = String((await download(link("Matching rows as CSV"))).content).trim().split("\n");
  assert.deepEqual(lines.map((line) => line.split(",")[1]), ["task", "9", "8", "7"]);
  await button("wait_s ≤ 90: remove this filter").click();
  await page.getByText("Rows 1 to 50 of 113 that match").waitFor();
});

test("a search and a filter take any text as it is", async () => {
  await open();
  await page.getByLabel("Search the table").fill("A&B");
  await page.getByText("Rows 1 to 1 of 1 that match").waitFor();
  await addFilter("workload", "=", ODD);
  assert.deepEqual(await texts(page.locator("tbody th")), [ODD]);
  await addFilter("finish_s", "=", "");
  await page.getByText("No row matches.").waitFor();
});

test("another table starts with all its rows", async () => {
  await open("&sort=-wait_s&search=batch&filter=wait_s>60");
  await page.getByRole("combobox", { name: "Table" }).selectOption("hosts");
  await page.getByText("Rows 1 to 1 of 1", { exact: true }).waitFor();
  assert.equal(await page.getByLabel("Search the table").inputValue(), "");
  assert.equal(await page.getByLabel("Column to filter").inputValue(), "host");
});

test("a word is no filter for numbers, and a bad address has a way out", async () => {
  await open();
  await addFilter("wait_s", ">", "long");
  assert.equal(query().get("filter"), null);
  await open("&sort=wiat_s");
  assert.match(await page.getByRole("alert").textContent(), /did you mean wait_s/);
  expectRefusal(/400/);
  await button("Show all rows").click();
  await page.getByText("Rows 1 to 50 of 121").waitFor();
});

test("the id in a filtered row leads to that task, and Back to the same rows", async () => {
  await open("&filter=submit_s>0");
  await page.locator("tbody td:nth-child(2) a").click();
  await heading(`Task 0 of ${ODD}`).waitFor();
  await settled();
  await page.goBack();
  await page.getByText("Rows 1 to 1 of 1 that match").waitFor();
});
