// Shows the page that the address names, or the sign-in form in its place.

import { onSignedOut } from "./api/client.js";
import { loadSession, session } from "./api/session.js";
import { isAbort } from "./core/async.js";
import { createView, parseAddress } from "./core/address.js";
import { h } from "./core/dom.js";
import { drawBar } from "./ui/bar.js";
import { failurePage, loading, missingPage } from "./ui/states.js";

/** @typedef {() => Promise<{show(view: View): Promise<void> | void}>} Loader */

/** For each section, its page without an id and with one. @type {Map<string, Loader[]>} */
const PAGES = new Map([
  ["", [() => import("./pages/start/page.js")]],
  ["runs", [() => import("./pages/runs/page.js"), () => import("./pages/run/page.js")]],
  ["compare", [() => import("./pages/compare/page.js")]],
  ["new", [() => import("./pages/editor/page.js")]],
  ["experiments", [() => import("./pages/experiments/list.js"), () => import("./pages/experiments/page.js")]],
  ["calibrations", [() => import("./pages/calibrations/list.js"), () => import("./pages/calibrations/page.js")]],
  ["calibrate", [() => import("./pages/calibrations/form.js")]],
  ["traces", [() => import("./pages/traces/list.js"), () => import("./pages/traces/page.js")]],
  ["tokens", [() => import("./pages/tokens.js")]],
  ["admin", [() => import("./pages/admin/page.js")]],
]);

const main = /** @type {HTMLElement} */ (document.getElementById("page"));
let visit = new AbortController();

async function route() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const address = parseAddress(location.hash);
  const root = h("div", { class: "page" }, loading());
  const view = createView(address, root, signal);
  main.replaceChildren(root);
  try {
    const load = PAGES.get(address.section)?.[address.id ? 1 : 0];
    const [page] = await Promise.all([load?.(), session.user ?? loadSession()]);
    signal.throwIfAborted();
    drawBar(address.section, route);
    if (!session.user) (await import("./pages/sign-in.js")).show(view, route);
    else if (page) await page.show(view);
    else missingPage(view);
  } catch (error) {
    if (isAbort(error) || signal.aborted) return;
    drawBar(address.section, route);
    failurePage(view, error, route);
  }
}

onSignedOut(() => {
  if (!session.user) return;
  session.user = null;
  route();
});
addEventListener("hashchange", () => {
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
  route();
});
route();
