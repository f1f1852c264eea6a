// Tables for a paper.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, visit, button, link, download } = await openDashboard();

test("a comparison's metrics come as LaTeX, with a row for each policy", async () => {
  const runs = [await server.run(fourJobs("50% & more", 1)), await server.run(fourJobs("two_hosts", 2, 125))];
  await visit(`#/compare?runs=${runs.map(({ id }) => id)}`);
  const { name, content } = await download(button("Save the metrics as LaTeX"));
  assert.equal(name, "comparison-metrics.tex");
  assert.match(content.toString(), /Makespan\\\\\(h\).*Energy\\\\\(kWh\)/);
  assert.match(content.toString(), /^50\\% \\& more & 4 & 0\.4 & .*\ntwo\\_hosts & 2 & 0\.5 & /m);
});

test("an experiment's export has the t-test that is chosen", async () => {
  const scenario = fourJobs("Hosts", 1);
  scenario.workloads = [
    { type: "jobs", generate: { count: 8, interarrival_s: 1, runtime_s: { type: "exponential", mean: 60 } } },
  ];
  const experiment = { scenario, factors: { "/datacenters/0/hosts/0/count": [1, 2] }, replications: 4 };
  await visit(`#/experiments/${(await server.call("POST", "experiments?wait=600", experiment)).id}`);
  const testIn = async (format) =>
    /[&|] (paired|Welch|pooled) [&|]/.exec((await download(link(format))).content.toString())?.[1];
  assert.equal(await testIn("LaTeX"), "paired");
  await button("Welch").click();
  assert.deepEqual([await testIn("LaTeX"), await testIn("Markdown")], ["Welch", "Welch"]);
});
