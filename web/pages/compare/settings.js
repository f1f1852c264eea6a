// The runs of a comparison, and the settings in which they differ.

import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { pretty } from "../../logic/json-print.js";
import { describe, runName, settingLabel, shortId, shorten } from "../../logic/labels.js";
import { scriptsIn } from "../../logic/scripts.js";
import { areAlike } from "../../logic/settings.js";
import { button } from "../../ui/controls.js";
import { card, footnote } from "../../ui/layout.js";
import { listing, numbered } from "../../ui/listing.js";
import { statusBadge } from "../../ui/status.js";
import { unseen } from "../../ui/table.js";
import { entryTitle, matrix } from "./matrix.js";

/**
 * @param {string} pointer
 * @param {Json} value
 */
const scriptsAt = (pointer, value) =>
  pointer.endsWith("/source") && typeof value === "string" ? [{ pointer, source: value }] : scriptsIn(value, pointer);

/**
 * @param {string} pointer
 * @param {Entry} entry
 * @param {Json} value
 * @param {Json} base Lines of a script that the baseline's lacks are marked.
 */
function valueOf(pointer, entry, value, base) {
  const known = scriptsAt(pointer, base).flatMap(({ source }) => source.split("\n"));
  const scripts = scriptsAt(pointer, value).map((script) =>
    numbered(
      `Script of ${entry.letter} at ${script.pointer}`,
      script.source,
      (text) => known.length > 0 && !known.includes(text),
    ),
  );
  const text = describe(value);
  if (typeof value === "string")
    return scripts.length > 0
      ? scripts
      : h("span", { title: value }, pointer.endsWith("/sha256") ? shorten(value, 13) : value);
  const type = typeof value?.type === "string" ? value.type : "";
  if (text.length <= 130)
    return [
      type ? [type, h("small", {}, text.slice(type.length))] : h("span", { class: value === null && "quiet" }, text),
      scripts,
    ];
  return [
    h("details", {}, h("summary", {}, shorten(text, 60)), listing(`${pointer} of ${entry.letter}`, pretty(value))),
    scripts,
  ];
}

/** @param {Member} member */
function memberLink({ run, seed, counts }) {
  const link = h("a", { href: href(`runs/${run.id}`), title: runName(run) }, seed || shortId(run));
  return h(
    "span",
    {},
    link,
    run.status === "succeeded"
      ? !counts && h("small", {}, " (repeat)")
      : [" ", statusBadge(run.status, run.progress?.fraction)],
  );
}

/**
 * @param {object} content
 * @param {Entry[]} content.entries
 * @param {Entry} content.baseline
 * @param {Difference[]} content.settings
 * @param {(entry: Entry) => unknown} content.onBaseline
 * @param {(entry: Entry) => unknown} content.onRemove
 */
export function settingsCard({ entries, baseline, settings, onBaseline, onRemove }) {
  const heads = entries.map((entry) => {
    const radio = h("input", {
      type: "radio",
      name: "baseline",
      checked: entry === baseline,
      onchange: () => onBaseline(entry),
    });
    const remove = button("", () => onRemove(entry), { icon: "close", kind: "bare", name: `Remove ${entry.letter}` });
    return [entryTitle(entry, remove), h("label", { class: "check" }, radio, "Baseline", unseen(` ${entry.letter}`))];
  });
  const rows = settings.map(({ pointer, values }) => {
    const base = values[baseline.members[0].index];
    const cells = entries.map((entry) => {
      const value = values[entry.members[0].index];
      return h("td", { class: !areAlike([value, base]) && "changed" }, valueOf(pointer, entry, value, base));
    });
    return {
      key: pointer,
      title: h("span", { class: "named setting" }, settingLabel(pointer), " ", h("code", {}, pointer)),
      cells,
    };
  });
  const seedsDiffer = entries[0].members[0].seed !== "";
  const members = {
    key: "runs",
    title: seedsDiffer ? "Runs, by seed" : "Runs",
    cells: entries.map((entry) => h("td", {}, h("div", { class: "members" }, entry.members.map(memberLink)))),
  };
  const hasScripts = settings.some(({ pointer, values }) =>
    values.some((value) => scriptsAt(pointer, value).length > 0),
  );
  const none =
    settings.length === 0 &&
    footnote(seedsDiffer ? "These runs differ only by seed." : "These runs have the same settings and the same seed.");
  return card(
    "Settings that differ",
    null,
    matrix("Table of settings", "Setting", heads, [...rows, members], hasScripts ? "scripted" : ""),
    none,
  );
}
