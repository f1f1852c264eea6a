// The bar at the top of every page.

import { send } from "../api/client.js";
import { loadSession, session } from "../api/session.js";
import { href } from "../core/address.js";
import { h } from "../core/dom.js";
import { patch } from "../core/patch.js";
import { toggleTheme } from "../core/theme.js";
import { number, quantity } from "../logic/format.js";
import { button, linkButton } from "./controls.js";
import { ask } from "./dialog.js";
import { facts } from "./layout.js";

const SECTIONS = {
  "": "Start",
  runs: "Runs",
  compare: "Compare",
  experiments: "Experiments",
  calibrations: "Calibrations",
  traces: "Traces",
};
/** Pages that belong to a section of another name. @type {Record<string, string>} */
const WITHIN = { calibrate: "calibrations" };

/** @param {() => unknown} done */
async function showAccount(done) {
  await loadSession();
  const { user } = session;
  if (!user) return done();
  const megabytes = (/** @type {number} */ value) => quantity(value * 1e6, "B");
  const body = facts([
    ["Role", user.role],
    [
      "Queued runs",
      number(user.queued_runs) + (user.max_queued_runs === null ? "" : ` of ${number(user.max_queued_runs)}`),
    ],
    [
      "Storage",
      megabytes(user.stored_mb) + (user.max_storage_mb === null ? "" : ` of ${megabytes(user.max_storage_mb)}`),
    ],
    ["Longest run", user.max_run_s === null ? "no limit" : quantity(user.max_run_s, "s")],
    ["Tokens", h("a", { href: href("tokens") }, "Make or revoke tokens")],
  ]);
  async function work() {
    await send("DELETE", "session");
    session.user = null;
    done();
  }
  ask({ title: `Signed in as ${user.name}`, body, confirm: "Sign out", dismiss: "Close", work });
}

/**
 * @param {string} current The section on show.
 * @param {() => unknown} onSignOut
 */
export function drawBar(current, onSignOut) {
  const { user } = session;
  const links = Object.entries({ ...SECTIONS, ...(user?.role === "admin" && { admin: "Admin" }) }).map(
    ([section, text]) =>
      h("a", { href: href(section), "aria-current": section === (WITHIN[current] ?? current) && "page" }, text),
  );
  patch(
    /** @type {HTMLElement} */ (document.getElementById("bar")),
    button("Skip to the content", () => document.getElementById("page")?.focus(), { kind: "skip" }),
    h("a", { class: "brand", href: "#/" }, h("img", { src: "icon.svg", alt: "", width: 26, height: 26 }), "Nephos"),
    user && h("nav", { "aria-label": "Sections" }, links),
    h(
      "div",
      { class: "row" },
      h("a", { class: "button bare", href: "docs/" }, "API"),
      button("", toggleTheme, { icon: "moon", kind: "bare", name: "Switch between light and dark" }),
      user?.name &&
        button(user.name, () => showAccount(onSignOut), { kind: "account", name: `Account of ${user.name}` }),
      user && linkButton("New run", href("new"), { icon: "plus", kind: "primary" }),
    ),
  );
}
