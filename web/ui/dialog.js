// A modal question.

import { fill, h } from "../core/dom.js";
import { button } from "./controls.js";
import { messageOf, notice, prose } from "./states.js";

/**
 * It stays open, with the reason, if `work` fails.
 * @param {{title: string, body: Child, confirm: string, dismiss?: string, isDangerous?: boolean, work: () => unknown}} question
 */
export function ask({ title, body, confirm, dismiss = "Cancel", isDangerous = false, work }) {
  const problem = h("div", { class: "slot" });
  const submit = h("button", { class: `button ${isDangerous ? "danger" : "primary"}` }, confirm);
  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (submit.ariaBusy) return;
    submit.ariaBusy = "true";
    try {
      await work();
      dialog.close();
    } catch (error) {
      fill(problem, notice("error", prose(messageOf(error))));
    }
    submit.ariaBusy = null;
  }
  const buttons = h(
    "div",
    { class: "row end" },
    button(dismiss, () => dialog.close()),
    submit,
  );
  /** @type {HTMLDialogElement} */
  const dialog = h(
    "dialog",
    { "aria-label": title },
    h("form", { class: "stack", onsubmit }, h("h2", {}, title), body, problem, buttons),
  );
  const close = () => dialog.close();
  addEventListener("hashchange", close);
  dialog.onclose = () => {
    removeEventListener("hashchange", close);
    dialog.remove();
  };
  document.body.append(dialog);
  dialog.showModal();
}
