// A user's tokens. An admin can open anyone's.

import { get, send } from "../api/client.js";
import { session } from "../api/session.js";
import { fill, h } from "../core/dom.js";
import { patch } from "../core/patch.js";
import { button, stacked } from "../ui/controls.js";
import { ask } from "../ui/dialog.js";
import { heading, time } from "../ui/layout.js";
import { empty, prose } from "../ui/states.js";
import { plainTable, unseen } from "../ui/table.js";
import { expiryField, secretNotice } from "../ui/token.js";

/**
 * @param {Token} token
 * @param {() => unknown} done
 */
function askToRevoke({ id, label, current }, done) {
  const effect = current
    ? "You signed in with it, so you are signed out. Without another token you cannot get back in."
    : "Programs that use it are refused from now on, and browsers that signed in with it are signed out.";
  ask({
    title: `Revoke ${label || id}?`,
    body: h("p", {}, effect),
    confirm: "Revoke",
    isDangerous: true,
    work: () => send("DELETE", `tokens/${id}`).then(current ? () => location.reload() : done),
  });
}

/**
 * @param {Token} token
 * @param {() => unknown} done
 */
const rowOf = (token, done) => [
  h(
    "div",
    { class: "row naming" },
    token.label || h("span", { class: "quiet" }, "No label"),
    h("code", {}, token.id),
    token.current && h("span", { class: "badge running" }, "This session"),
    token.expired && h("span", { class: "badge caution" }, "Expired"),
  ),
  time(token.created_at),
  token.expires_at ? time(token.expires_at) : "Never",
  button("Revoke", () => askToRevoke(token, done), { kind: "small", name: `Revoke ${token.label || token.id}` }),
];

/** @param {View} view */
export async function show(view) {
  const user = view.get("user") || session.user?.name;
  const title = user === session.user?.name ? "Your tokens" : `Tokens of ${user}`;
  view.title(title);
  if (!session.accounts) {
    const none = empty("This server has no accounts", prose("It needs no token unless it is started with `--auth`."));
    return fill(view.root, heading("Tokens", null), h("div", { class: "card" }, none));
  }
  const [secret, body] = [h("div", { class: "slot" }), h("div", { class: "card" })];
  /** @type {Token[]} */
  let tokens = [];

  async function refresh() {
    tokens = (await get("tokens", { user }, view.signal)).items;
    const rows = tokens.map((token) => rowOf(token, refresh));
    const table = plainTable(
      "Table of tokens",
      ["Token", "Created", "Expires", unseen("Actions")],
      rows,
      (at) => at > 2,
    );
    patch(body, rows.length > 0 ? table : empty("No tokens", "Without one, this user cannot get in."));
  }

  function askForToken() {
    const label = h("input", { maxlength: 200 });
    const expiry = expiryField(tokens.find((token) => token.current)?.expires_at ?? null);
    async function work() {
      const issued = await send("POST", "tokens", { user, label: label.value.trim(), expires_in_s: expiry.seconds() });
      fill(
        secret,
        secretNotice(issued, () => fill(secret)),
      );
      await refresh();
    }
    const body = [stacked("Label", label, "What it is for, such as a laptop or a script."), expiry.element];
    ask({ title: "New token", body, confirm: "Make the token", work });
  }

  await refresh();
  const about = h(
    "span",
    {},
    prose("A program sends one as `Authorization: Bearer TOKEN`, and a browser signs in with one."),
  );
  fill(view.root, heading(title, about, button("New token", askForToken, { icon: "plus" })), secret, body);
}
