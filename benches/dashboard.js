// Times the dashboard's three heaviest pages, from the start of navigation, on a server with 10,000 runs.

import { cpus } from "node:os";
import { launchBrowser } from "../tests/browser/support/browser.js";
import { startServer } from "../tests/browser/support/server.js";

const [STORED, COMPARED, TASKS, REPEATS] = [10_000, 20, 1_000_000, 5];

const scenario = (name, hosts, jobs, gapS) => ({
  name,
  datacenters: [{ hosts: [{ count: hosts, cores: 16, power: { type: "linear", idle_w: 100, max_w: 300 } }] }],
  workloads: [
    {
      type: "jobs",
      generate: {
        count: jobs,
        interarrival_s: { type: "exponential", mean: gapS },
        runtime_s: { type: "exponential", mean: 1200 },
        cores: 2,
      },
    },
  ],
});

/** Stores the runs, and gives each page with what shows that its figures are there. */
async function prepare(server) {
  const small = { ...scenario("Stored", 2, 5, 60), metrics: { interval_s: 3600, tables: false } };
  const { runs } = await server.call("POST", "experiments?wait=3600", { scenario: small, replications: STORED });
  const compared = [];
  for (let hosts = 8; compared.length < COMPARED; hosts += 1)
    compared.push(await server.run(scenario(`${hosts} hosts`, hosts, 5000, 17)));
  const large = await server.run(scenario("Large", 400, TASKS, 0.5));
  if (runs.succeeded !== STORED || large.tables.tasks !== TASKS || compared.some((run) => !run.summary))
    throw new Error("some runs did not succeed");
  return [
    { name: "Table, 10,000 runs", hash: "#/runs?in_experiment=true", content: "tbody tr", charts: 0 },
    {
      name: "Comparison of 20 runs",
      hash: `#/compare?runs=${compared.map(({ id }) => id)}`,
      content: ".change",
      charts: 4,
    },
    { name: "Run of a million tasks", hash: `#/runs/${large.id}`, content: ".tiles dd", charts: 3 },
  ];
}

/** Runs in the page, and notes when the frame after each milestone has been painted. */
function watch({ content, charts, hash, isOpen }) {
  const start = isOpen ? performance.now() : 0;
  if (isOpen) location.hash = hash;
  const painted = (holds) =>
    new Promise((resolve) => {
      const look = () => (holds() ? setTimeout(() => resolve(performance.now() - start)) : requestAnimationFrame(look));
      requestAnimationFrame(look);
    });
  const drawn = () => document.querySelectorAll('.figure[aria-busy="false"] .plot:not([hidden])').length;
  const milestones = [
    () => document.querySelector(content),
    ...(charts > 0 ? [() => drawn() > 0, () => drawn() === charts] : []),
  ];
  window.timings = Promise.all(milestones.map(painted));
}

const timingsOf = (page) =>
  page.evaluate(() =>
    Promise.race([
      window.timings,
      new Promise((_, fail) => setTimeout(fail, 60_000, new Error("the page never appeared"))),
    ]),
  );

/** Opens a page in a new browser profile, then in a second tab of it, and then from another page of that tab. */
async function measure(browser, origin, target) {
  const context = await browser.newContext({ viewport: { width: 1400, height: 900 } });
  await context.addInitScript(watch, target);
  const timings = {};
  let page;
  for (const start of ["cold cache", "warm cache"]) {
    await page?.close();
    page = await context.newPage();
    await page.goto(`${origin}/${target.hash}`, { waitUntil: "commit" });
    timings[start] = await timingsOf(page);
  }
  await page.getByRole("link", { name: "Traces" }).click();
  await page.getByText("No traces yet").waitFor();
  await page.evaluate(watch, { ...target, isOpen: true });
  timings["open dashboard"] = await timingsOf(page);
  await context.close();
  return timings;
}

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

const server = await startServer({ build: "release" });
const browser = await launchBrowser();
try {
  const targets = await prepare(server);
  console.log(
    `${cpus().length} x ${cpus()[0].model}, Chromium ${browser.version()}. Milliseconds, the median of ${REPEATS}.\n`,
  );
  console.log("| Page | From | Tables and figures | First chart | All charts |\n|---|---|--:|--:|--:|");
  for (const target of targets) {
    const samples = [];
    while (samples.length < REPEATS) samples.push(await measure(browser, server.origin, target));
    for (const start of Object.keys(samples[0])) {
      const rows = samples.map((sample) => sample[start]);
      const cells = [0, 1, 2].map((at) => (at < rows[0].length ? Math.round(median(rows.map((row) => row[at]))) : ""));
      console.log(`| ${target.name} | ${start} | ${cells.join(" | ")} |`);
    }
  }
} finally {
  await browser.close();
  await server.stop();
}
