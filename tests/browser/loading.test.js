// What a new tab fetches, and in which order, on the way to its first chart.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { posix } from "node:path";
import { test } from "node:test";
import { openDashboard } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, card } = await openDashboard();

test("the page announces just the modules that main.js imports", async () => {
  const modules = new Set(["main.js"]);
  for (const path of modules)
    for (const [, target] of (await readFile(`web/${path}`, "utf8")).matchAll(/ from "(\.[^"]+)";$/gm))
      modules.add(posix.join(posix.dirname(path), target));
  const announced = (await readFile("web/index.html", "utf8")).match(/(?<="modulepreload" href=")[^"]+/g);
  assert.deepEqual(new Set(["main.js", ...announced]), modules);
});

test("the other charts fetch neither code nor data until the first is drawn", async () => {
  await visit(`#/runs/${(await server.run(fourJobs("Four", 2))).id}`);
  await card("Tasks").locator(".plot .xtitle").waitFor();
  const fetched = await page.evaluate(() => performance.getEntriesByType("resource").map((entry) => entry.toJSON()));
  const [plotly] = fetched.filter(({ name }) => name.endsWith("plotly.min.js"));
  const others = fetched.filter(({ name }) => /charts\/(hosts|tasks|gantt\.js|heat\.js)$/.test(name));
  assert.deepEqual(
    others.map(({ startTime }) => startTime > plotly.responseEnd),
    [true, true, true, true],
  );
});

test("the first chart's margins are wide enough, so that it is laid out once", async () => {
  const runs = [await server.run(fourJobs("One", 1)), await server.run(fourJobs("Two", 2))].map(({ id }) => id);
  for (const address of [`#/runs/${runs[0]}`, `#/compare?runs=${runs}`]) {
    await visit(address);
    const [given, taken] = await page
      .locator(".js-plotly-plot")
      .first()
      .evaluate(({ layout, _fullLayout }) => [layout.margin, _fullLayout._size].map(({ t, b, l, r }) => [t, b, l, r]));
    assert.deepEqual(taken, given);
  }
});
