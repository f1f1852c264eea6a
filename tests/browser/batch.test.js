// Batch queues, GPUs, and hosts and VMs that are watched.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, settled, button, link, card, download, assertAccessible } = await openDashboard();

test("watched hosts and VMs are drawn as steps, under their names as text", async () => {
  const name = "<b>%{x}</b>";
  const scenario = { ...fourJobs("Watched", 1), metrics: { watch_hosts: [name], watch_vms: [{ vm: 1 }] } };
  scenario.datacenters[0].hosts[0].name = name;
  scenario.workloads[0].name = "jobs";
  await visit(`#/runs/${(await server.run(scenario)).id}`);
  const chart = card("Watched hosts and VMs");
  assert.deepEqual(await texts(chart.locator(".legendtext")), [name, "VM 1 of jobs"]);
  assert.equal(await card("Simulated and recorded waits").count(), 0);
  await button("CPU", chart).click();
  await settled();
  // The second job has the one core for the second of four hours.
  const { content } = await download(button("Save Watched hosts and VMs as CSV"));
  assert.deepEqual(String(content).match(/(?<=VM 1 of jobs,).*/g), ["0,0", "3600,1000", "7200,0", "14400,0"]);
});

test("a log's waits stand beside the run's", async () => {
  // Two jobs of 100 s on one core wait 0 and 100 s. The log has 20 and 40 s, which is 20 and 60 s off.
  const log = [20, 40].map((wait, at) => `${at + 1} 0 ${wait} 100 1 -1 -1 1 100 -1 1 1 1 1 1 1 -1 -1\n`).join("");
  await server.call("POST", "traces?name=log&format=swf", log);
  const { id } = await server.run({
    datacenters: [{ hosts: [{ cores: 1 }], queue: { type: "easy" } }],
    workloads: [{ type: "jobs", trace: "log" }],
  });
  await visit(`#/runs/${id}`);
  const waits = card("Simulated and recorded waits");
  assert.deepEqual(await rowOf(waits, "Simulated"), ["50", "50", "95", "99"]);
  assert.deepEqual(await rowOf(waits, "Recorded"), ["30", "30", "39", "39.8"]);
  await waits.getByText("by 40 s on average").waitFor();
  await assertAccessible();
});

test("an example asks for each of its traces, that of its hosts too", async () => {
  const files = {
    nodes: "sn,cpu_milli,memory_mib,gpu,model\nnode,64000,262144,4,T4\n",
    pods:
      "name,cpu_milli,memory_mib,num_gpu,gpu_milli,gpu_spec,qos,pod_phase,creation_time,deletion_time,scheduled_time\n" +
      "pod,1000,1024,1,1000,,LS,Running,0,100,0\n",
  };
  const example = "Packing Alibaba's GPU cluster";
  await visit("#/?open=traces");
  for (let left = 2; left > 0; left -= 1) {
    await page.getByRole("link", { name: new RegExp(`^Upload the trace \\w+ for ${example}`) }).click();
    await button("Choose files").waitFor();
    const name = await page.getByRole("textbox", { name: /^Name/ }).inputValue();
    const file = { name: `${name}.csv`, mimeType: "text/csv", buffer: Buffer.from(files[name]) };
    await page.locator("input[type=file]").setInputFiles(file);
  }
  await button(`Run ${example}`).click();
  // Five pods ask for one each of four GPUs.
  assert.equal(await page.locator(".tiles > div", { hasText: "Peak GPU share" }).locator("dd").textContent(), "100 %");
  await link("Edit and run again").click();
  await page.getByText("Valid: 1 run").waitFor();
  const hosts = page.getByRole("group", { name: "Host group 0" });
  assert.equal(await hosts.getByRole("combobox", { name: /^Trace/ }).inputValue(), "nodes");
});
