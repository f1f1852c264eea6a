// Each user's use, and what an admin can do about them.

import { send } from "../../api/client.js";
import { session } from "../../api/session.js";
import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { count, number } from "../../logic/format.js";
import { button, checkbox, linkButton, stacked } from "../../ui/controls.js";
import { ask } from "../../ui/dialog.js";
import { amount, card, footnote } from "../../ui/layout.js";
import { plainTable, unseen } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { expiryField } from "../../ui/token.js";

/** @param {(issued: IssuedToken) => unknown} done */
function askForUser(done) {
  const name = h("input", { required: true, maxlength: 64, autocapitalize: "none", autocomplete: "off" });
  const expiry = expiryField(null);
  let isAdmin = false;
  async function work() {
    const wanted = { name: name.value.trim(), role: isAdmin ? "admin" : "member", expires_in_s: expiry.seconds() };
    await done((await send("POST", "users", wanted)).first_token);
  }
  const body = [
    stacked("Name", name, "Lower-case letters, digits and . _ - @"),
    checkbox("An admin, who sees and changes everything", false, (isOn) => (isAdmin = isOn)),
    h("h3", {}, "Their first token"),
    expiry.element,
  ];
  ask({ title: "Add a user", body, confirm: "Add", work });
}

/**
 * @param {UserUse} user
 * @param {() => unknown} refresh
 */
function actionsOf({ name, role, disabled, queued_runs, running_runs }, refresh) {
  const [path, unended] = [`users/${encodeURIComponent(name)}`, queued_runs + running_runs];
  const change = (/** @type {object} */ changes) => send("PATCH", path, changes).then(refresh);
  async function cancel() {
    toast(`Cancelled ${count((await send("POST", `${path}/cancel`)).cancelled_runs, "run")}.`);
    await refresh();
  }
  /**
   * A button that asks first.
   * @param {string} text
   * @param {string} question
   * @param {string} effect
   * @param {() => unknown} work
   * @param {boolean} isOff
   */
  const action = (text, question, effect, work, isOff) =>
    button(
      text,
      () => ask({ title: `${question}?`, body: h("p", {}, effect), confirm: text, dismiss: "Close", work }),
      {
        kind: "small",
        name: `${text}: ${name}`,
        disabled: isOff,
      },
    );
  const isSelf = name === session.user?.name;
  const [other, rights] =
    role === "admin"
      ? ["member", "They then change only what they own, and see nobody else's private work."]
      : ["admin", "They then see and change everything, and manage users."];
  const shutOut = "They lose access at once. Their runs and traces are kept, and their queued runs still start.";
  return h(
    "div",
    { class: "row end unbroken" },
    action(
      "Cancel runs",
      `Cancel all runs of ${name}`,
      `That is ${count(unended, "run")} now. This cannot be undone.`,
      cancel,
      unended === 0,
    ),
    linkButton("Tokens", href("tokens", { user: name }), { kind: "small", name: `Tokens: ${name}` }),
    action(`Make ${other}`, `Give ${name} the role of ${other}`, rights, () => change({ role: other }), isSelf),
    disabled
      ? action("Enable", `Enable ${name}`, "Their tokens work again.", () => change({ disabled: false }), false)
      : action("Disable", `Disable ${name}`, shutOut, () => change({ disabled: true }), isSelf),
  );
}

/**
 * @param {UserUse[]} users
 * @param {() => unknown} refresh
 * @param {(issued: IssuedToken) => unknown} onAdded
 */
export function usersCard(users, refresh, onAdded) {
  const head = ["User", "Running", "Queued", "Recent runs", "Recent run time", "Storage", unseen("Actions")];
  const rows = users.map((user) => [
    h(
      "div",
      { class: "row" },
      h("a", { class: "title", href: href("runs", { owner: user.name }) }, user.name),
      user.role === "admin" && h("span", { class: "badge" }, "Admin"),
      user.disabled && h("span", { class: "badge caution" }, "Disabled"),
    ),
    number(user.running_runs),
    number(user.queued_runs),
    number(user.recent_runs),
    amount(user.recent_run_s, "s"),
    amount(Math.round(user.stored_mb * 1e6), "B"),
    actionsOf(user, refresh),
  ]);
  return card(
    "Users",
    button("Add a user", () => askForUser(onAdded), { icon: "plus" }),
    plainTable("Table of users", head, rows),
    footnote("Recent runs ended in the last 30 days and have not been deleted. Their time is wall time on a worker."),
  );
}
