// Compare says where the difference between two runs comes from.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, button, card, query, assertAccessible } = await openDashboard();
const why = card("Where the difference comes from");
const table = (name) => why.getByRole("region", { name, exact: true });
const ids = [];
for (const scenario of [fourJobs("One", 1), fourJobs("Two", 2, 150), fourJobs("Four", 4)])
  ids.push((await server.run(scenario)).id);

test("a click divides the difference by cause and by task, and finds where the runs part", async () => {
  const asked = [];
  page.on("request", (request) => request.url().includes("/difference/") && asked.push(request.url()));
  await visit(`#/compare?runs=${ids.slice(0, 2)}`);
  assert.deepEqual([asked, await why.getByRole("combobox").count()], [[], 0]);
  await button("Explain").click();
  await why.getByRole("heading", { name: "The runs first differ at 0 s" }).waitFor();
  // The jobs wait 0, 1, 2 and 3 hours on one host, and 0, 0, 1 and 1 on two. The table has minutes.
  assert.deepEqual(await rowOf(table("Mean time of a task"), "In the queue"), ["90", "30", "−60"]);
  assert.deepEqual(await rowOf(table("Mean time of a task"), "Running"), ["60", "60", "same"]);
  assert.deepEqual(await rowOf(table("Energy"), "Idle power"), ["0.4", "0.6", "+0.2"]);
  const most = table("Tasks that gained most in B").locator("tbody tr").first();
  assert.deepEqual(await texts(most.locator("td")), ["4", "2", "−2"]);
  await assertAccessible();
  await most.getByRole("link", { name: "2" }).click();
  await page.waitForURL(new RegExp(`runs/${ids[1]}`));
  assert.deepEqual([query().get("tab"), query().get("id")], ["task", "3"]);
});

test("among more runs two are chosen, and an answer goes when the choice changes", async () => {
  await visit(`#/compare?runs=${ids}`);
  await why.getByRole("combobox", { name: /^To/ }).selectOption(ids[2]);
  await button("Explain").click();
  await table("Energy").waitFor();
  assert.deepEqual(await rowOf(table("Mean time of a task"), "In all"), ["150", "60", "−90"]);
  await why.getByRole("combobox", { name: /^From/ }).selectOption(ids[2]);
  assert.deepEqual([query().get("pair"), await why.locator("table").count()], [`${ids[2]},${ids[0]}`, 0]);
  await button("Explain").click();
  await table("Tasks that lost most in A").waitFor();
  assert.deepEqual(await rowOf(table("Mean time of a task"), "In all"), ["60", "150", "+90"]);
});
