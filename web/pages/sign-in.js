// Stands in for every page until the user has signed in.

import { send } from "../api/client.js";
import { session } from "../api/session.js";
import { fill, h } from "../core/dom.js";
import { stacked } from "../ui/controls.js";
import { messageOf, notice, prose } from "../ui/states.js";

/**
 * @param {View} view
 * @param {() => unknown} done
 */
export function show(view, done) {
  const token = h("input", { type: "password", name: "token", autocomplete: "current-password", required: true });
  const problem = h("div", { class: "slot" });
  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    try {
      Object.assign(session, await send("POST", "session", { token: token.value }));
      done();
    } catch (error) {
      fill(problem, notice("error", messageOf(error)));
      token.select();
    }
  }
  const help = h(
    "p",
    { class: "quiet" },
    prose("Paste one of your tokens. The first comes from an admin, or from `nephos user add`."),
  );
  const submit = h("button", { class: "button primary" }, "Sign in");
  view.title("Sign in");
  fill(
    view.root,
    h(
      "form",
      { class: "card stack sign-in", onsubmit },
      h("h1", {}, "Sign in"),
      help,
      stacked("Token", token),
      problem,
      submit,
    ),
  );
  token.focus();
}
