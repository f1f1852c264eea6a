// What the pages that make tokens share: the choice of a token's life, and the one showing of its secret.

import { h } from "../core/dom.js";
import { moment } from "../logic/format.js";
import { button, copyButton, select, stacked } from "./controls.js";
import { notice } from "./states.js";

const DAYS = { "In a day": 1, "In 7 days": 7, "In 30 days": 30, "In 90 days": 90, "In a year": 365 };

/** @param {string | null} latest When it expires at the latest, if it must. */
export function expiryField(latest) {
  const mostS = latest ? (Date.parse(latest) - Date.now()) / 1000 : Infinity;
  const options = Object.entries(DAYS)
    .filter(([, days]) => days * 86_400 < mostS)
    .map(([label, days]) => ({ value: String(days * 86_400), label }));
  const control = select([...options, { value: "", label: latest ? `On ${moment(latest)}` : "Never" }], "", () => {});
  const hint = latest ? "It cannot expire later than the token that you signed in with." : undefined;
  return { element: stacked("Expires", control, hint), seconds: () => Number(control.value) || null };
}

/**
 * @param {IssuedToken} issued
 * @param {() => unknown} dismiss
 */
export const secretNotice = ({ user, token }, dismiss) =>
  notice(
    "info",
    h("p", {}, h("strong", {}, `A new token for ${user}. `), "Copy it now, since it is not shown again."),
    h(
      "div",
      { class: "row" },
      h("code", { class: "secret" }, token),
      copyButton("Copy the token", () => token),
      button("Hide it", dismiss, { kind: "small" }),
    ),
  );
