// Clicks alone lead from a run to why a task waited, why a VM moved and what a host did.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, settled, button, link, heading, card, query, download, expectRefusal, assertAccessible } =
  await openDashboard();

const { id } = await server.run(await readFile("examples/everything.json", "utf8"));

/** The rows of a whole table, in its own order. */
async function rowsOf(path) {
  const { columns, rows } = await server.call("GET", `runs/${id}/${path}format=json`);
  return rows.map((cells) => Object.fromEntries(columns.map(({ name }, at) => [name, cells[at]])));
}
const [tasks, migrations] = await Promise.all([rowsOf("tables/tasks?"), rowsOf("tables/migrations?")]);

async function openTable(name) {
  await visit(`#/runs/${id}`);
  await button("Tables").click();
  await page.getByRole("combobox", { name: "Table" }).selectOption(name);
  await settled();
}
const arrive = async (title) => (await heading(title).waitFor(), await card("Events").waitFor(), settled());
const events = async () => (await settled(), texts(card("Events").locator("tbody td")));

test("why did the longest-waiting task wait?", async () => {
  const longest = tasks.reduce((most, task) => (task.wait_s > most.wait_s ? task : most));
  await openTable("tasks");
  await button("wait_s").click();
  await settled();
  await page.locator("tbody a").first().click();
  const name = `Task ${longest.task} of ${longest.workload}`;
  await arrive(name);
  // The workflows have 25 tasks abreast, and 12 VMs that are long since running.
  assert.deepEqual(await texts(card("Why it waited").locator("tbody th")), ["Its turn, or room on a host or a VM"]);
  assert.deepEqual(await rowOf(card("Why it waited"), "Its turn"), [`${longest.wait_s.toPrecision(4)} s`, "100 %"]);
  const own = (await events()).filter((event) => event.startsWith(name));
  assert.deepEqual([own[0], own.at(-1)], [`${name} was submitted.`, `${name} finished.`]);
  assert.deepEqual((await texts(card("Timeline").locator(".legendtext"))).slice(0, 2), ["Waiting", "Running"]);
  await assertAccessible();
});

test("why did this VM move?", async () => {
  const { vm, from, to, cause } = migrations[0];
  assert.equal(cause, "overload");
  await openTable("migrations");
  await page.locator("tbody a").first().click();
  await arrive(`VM ${vm} of mosaics`);
  const told = await texts(card("Why it moved").locator("tbody td"));
  assert.equal(told.length, migrations.filter((move) => move.vm === vm).length);
  assert.match(told[0], new RegExp(`^VM ${vm} from ${from} to ${to}, because its host was overloaded. It took`));
  await button("VMs").click();
  assert.ok((await events()).includes(`VM ${vm} began to move to ${to}, because its host was overloaded.`));
  assert.ok((await texts(card("Timeline").locator(".bartext"))).includes(to));
  await assertAccessible();
  await link(to, card("Why it moved")).first().click();
  await arrive(`Host ${to}`);
});

test("what did this host do?", async () => {
  const failures = (await rowsOf("history?entity=host&")).filter(({ event }) => event === "failed");
  const { host } = failures[0];
  const [down, come, gone] = [
    failures.filter((failure) => failure.host === host),
    migrations.filter(({ to }) => to === host),
    migrations.filter(({ from }) => from === host),
  ].map((all) => all.length);
  await openTable("hosts");
  await link(host).click();
  await arrive(`Host ${host}`);
  assert.match(await card("What it did").locator("p").textContent(), new RegExp(`It had ${down} failure`));
  // Each repair takes 1,800 s.
  assert.equal((await rowOf(card("What it did"), "Failed"))[0], `${30 * down} min`);
  assert.equal(await card("Arrivals").locator("tbody tr").count(), come);
  assert.equal(await card("Departures").locator("tbody tr").count(), gone);
  await button("Hosts").click();
  const told = await events();
  for (const what of ["began to switch on", "was on", "failed"]) assert.ok(told.includes(`${host} ${what}.`), what);
  await assertAccessible();
  const trace = JSON.parse((await download(link("All events for Perfetto"))).content);
  assert.ok((trace.traceEvents ?? trace).length > tasks.length);
});

test("a wait is told part by part", async () => {
  const run = await server.run({
    datacenters: [{ hosts: [{ count: 1 }] }],
    workloads: [{ type: "jobs", jobs: Array(2).fill({ submit_s: 0, runtime_s: 60 }), vm: { boot_s: 20 } }],
  });
  // The second job queues while the first boots and runs, and then boots itself.
  await visit(`#/runs/${run.id}?tab=task&id=1`);
  assert.deepEqual(await rowOf(card("Why it waited"), "Its turn"), ["80 s", "80 %"]);
  assert.deepEqual(await rowOf(card("Why it waited"), "to boot"), ["20 s", "20 %"]);
});

test("a preempted task says so, and is not drawn as running meanwhile", async () => {
  const run = await server.run({
    datacenters: [{ hosts: [{}], queue: { type: "priority", preempt: true } }],
    workloads: [{ type: "jobs", name: "w", jobs: [{ runtime_s: 30 }, { submit_s: 10, runtime_s: 5, priority: 1 }] }],
  });
  await visit(`#/runs/${run.id}?tab=task&id=0`);
  await arrive("Task 0 of w");
  const why = "Task 0 of w ended its attempt on VM 0, because a job with a higher priority preempted it.";
  assert.ok((await events()).includes(why));
  // The other job has the core from 10 to 15 s, and this one then begins again.
  const rows = (await download(button("Save Timeline as CSV"))).content.toString().split("\r\n");
  assert.deepEqual(
    rows.filter((row) => row.startsWith("Task,")),
    ["Task,running,,0,10", "Task,interrupted,,10,15", "Task,running,,15,45"],
  );
});

test("an attempt leads to its task, and a zoom ends with the task's tab", async () => {
  const [attempt] = await rowsOf("tables/attempts?limit=1&");
  await openTable("attempts");
  await page.locator("tbody a").first().click();
  await arrive(`Task ${attempt.task} of ${attempt.workload}`);
  await card("Timeline").getByLabel("From", { exact: true }).fill("1");
  await page.keyboard.press("Enter");
  assert.equal((await events()).filter((event) => event.endsWith("was submitted.")).length, 0);
  await button("Metrics").click();
  assert.equal(String(query()), "tab=metrics");
});

test("an address that names nothing says so", async () => {
  for (const [address, title] of [
    [`task&id=${tasks.length}`, "No such task"],
    ["vm&id=-1", "No such VM"],
    ["host&id=nowhere", "No such host"],
  ]) {
    await visit(`#/runs/${id}?tab=${address}`);
    assert.deepEqual(await texts(page.locator("h2")), [title]);
  }
  await page.getByText(/^The run has \d+ hosts, and “nowhere” is not among them\.$/).waitFor();
  await link("The table of hosts").click();
  await link("host-0").waitFor();
  const bare = await server.run({ ...fourJobs("Bare", 1), metrics: { tables: false } });
  await visit(`#/runs/${bare.id}?tab=task&id=0`);
  assert.deepEqual(await texts(page.locator("h2")), ["No tasks to show"]);
});

test("a run of an older version shows without what it did not record", async () => {
  await page.route(/\/history\?/, (route) => route.fulfill({ status: 409, json: { detail: "version 0.1 made it" } }));
  await page.route(/\/tables\//, async (route) => {
    const table = await (await route.fetch()).json();
    const isOld = (_, at) => !/^(wait_for_|cause$|parents$)/.test(table.columns[at].name);
    await route.fulfill({ json: { ...table, columns: table.columns.filter(isOld), rows: table.rows.map((row) => row.filter(isOld)) } });
  });
  await visit(`#/runs/${id}?tab=task&id=${tasks.findIndex((task) => task.wait_s > 0)}`);
  assert.match(await card("Why it waited").textContent(), /It waited [\d.]+ s\. .* did not record why/);
  await page.getByText("There is no timeline, and no events. Version 0.1 made it.").waitFor();
  await visit(`#/runs/${id}?tab=vm&id=${migrations[0].vm}`);
  assert.match((await texts(card("Why it moved").locator("tbody td")))[0], /to host-\d+\. It took/);
  await visit(`#/runs/${id}?tab=host&id=${migrations[0].to}`);
  assert.deepEqual(await texts(page.locator("section h2")), ["Arrivals", "Departures", "Figures"]);
  await button("Workflow").click();
  await page.getByText("did not record the parents of tasks").waitFor();
  expectRefusal(/409/);
  await page.unrouteAll();
});
