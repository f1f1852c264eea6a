// When the charting library is fetched.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, button, card, expectRefusal } = await openDashboard();
const { id } = await server.run(fourJobs("Run", 4));
const startsOf = (part) =>
  page.evaluate(
    (part) =>
      performance.getEntriesByType("resource").flatMap((each) => (each.name.includes(part) ? each.startTime : [])),
    part,
  );

test("a page with charts asks for it once, before its data, and others never do", async () => {
  await visit("#/runs");
  assert.deepEqual(await startsOf("plotly.min.js"), []);
  await visit(`#/runs/${id}`);
  const [library, data] = [await startsOf("plotly.min.js"), await startsOf(`api/v1/runs/${id}`)];
  assert.equal(library.length, 1);
  assert.ok(library[0] < data[0]);
});

test("if it fails to load, another try draws the chart", async () => {
  await page.route("**/plotly.min.js*", (route) => route.abort());
  await visit(`#/runs/${id}`);
  await card("Series").getByText("The charting library could not be loaded.").waitFor();
  await page.unrouteAll();
  await button("Try again", card("Series")).click();
  await card("Series").locator(".plot .xtitle").waitFor();
  expectRefusal(/ERR_FAILED/);
});
