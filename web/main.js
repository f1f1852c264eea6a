// Keeps the list of runs, and the run that the address names, up to date.

import * as api from "./api.js";
import * as chart from "./chart.js";
import { details, listItem, welcome } from "./views.js";

const REFRESH_MS = 1000;

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

let pages = 1;
/** What the list was last drawn from. Drawing it again unchanged would take the focus from the user. */
let listed = "";
/** The run on show, if it has ended and so cannot change. */
let settled = "";
/** @type {api.Described[] | undefined} */
let metrics;
let wake = () => {};

async function refresh() {
  const { runs, more } = await api.newestRuns(pages);
  const id = location.hash.slice(1) || runs[0]?.id;
  const listing = JSON.stringify([id, runs]);
  byId("older").hidden = !more;
  if (listing !== listed) {
    listed = listing;
    byId("runs").replaceChildren(...runs.map((run) => listItem(run, run.id === id)));
    if (!id) show(welcome());
  }
  if (id && id !== settled) await showRun(id);
}

/** @param {Node[]} parts */
function show(parts) {
  settled = "";
  byId("run").replaceChildren(...parts);
  chart.clear(byId("chart"));
}

/** @param {string} id */
async function showRun(id) {
  metrics ??= await api.metrics();
  const run = await api.run(id).catch((error) => {
    show([]);
    throw error;
  });
  show(details(run, metrics));
  if (run.status === "succeeded") await chart.plot(byId("chart"), await api.series(id));
  if (run.status !== "queued" && run.status !== "running") settled = id;
}

addEventListener("hashchange", () => wake());
byId("older").addEventListener("click", () => {
  pages += 1;
  wake();
});

// One refresh at a time, so that a slow answer never replaces a newer one.
for (;;) {
  const woken = new Promise((resolve) => {
    wake = () => resolve(undefined);
  });
  const problem = await refresh().then(() => "", (/** @type {Error} */ error) => error.message);
  byId("problem").textContent = problem;
  byId("problem").hidden = !problem;
  setTimeout(wake, REFRESH_MS);
  await woken;
}
