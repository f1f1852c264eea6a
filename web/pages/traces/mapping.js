// The form in which the columns of a table are mapped to fields, over its first rows.

import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { columnParameters, foundIn, lacking } from "../../logic/mapping.js";
import { button, inline, select } from "../../ui/controls.js";
import { card, footnote } from "../../ui/layout.js";
import { messageOf, notice, prose } from "../../ui/states.js";
import { table } from "../../ui/table.js";

/** @import { Reading } from "../../api/traces.js" */
/** @import { Choices } from "../../logic/mapping.js" */

/** The units whose names do not say what they are. @type {Record<string, string>} */
const UNITS = { spreadsheet: "spreadsheet date", compact: "compact date (20240304)" };
/** The one field whose unit is never assumed. */
const PRICE = "electricity_per_kwh";

/**
 * @param {Preview} preview
 * @param {number} position
 */
const columnName = ({ has_header, header }, position) => (has_header && header[position]) || `Column ${position + 1}`;

/**
 * The first rows, with each column's fields below its name.
 * @param {Preview} preview
 * @param {Choices} choices
 */
function sample(preview, choices) {
  const head = preview.header.map((_, at) => {
    const fields = Object.keys(choices).filter((field) => choices[field].position === at);
    const use = h("small", {}, fields.length > 0 ? `→ ${fields.join(", ")}` : "not used");
    return h("th", { scope: "col", class: fields.length > 0 && "mapped" }, columnName(preview, at), use);
  });
  const rows = preview.rows.map((row) =>
    h(
      "tr",
      {},
      preview.header.map((_, at) => h("td", {}, row[at])),
    ),
  );
  return table("First rows", head, rows, "data sample");
}

/**
 * @param {Preview} preview
 * @param {FieldChoice} field
 * @param {Choices[string]} choice
 * @param {(change: Partial<Choices[string]>) => void} onChange
 */
function fieldRow(preview, { field, meaning, required, unless, default: fallback, units }, choice, onChange) {
  const none = required ? `Needed${unless ? `, or else ${unless}` : ""}` : fallback ? `None: ${fallback}` : "None";
  const columns = preview.header.map((_, at) => ({ value: String(at), label: columnName(preview, at) }));
  const column = select(
    [{ value: "", label: none }, ...columns],
    String(choice.position ?? ""),
    (at) => onChange({ position: at === "" ? null : Number(at), unit: "" }),
    { "aria-label": `Column of ${field}` },
  );
  const unit =
    units.length > 0 &&
    select(
      [
        { value: "", label: field === PRICE ? "As written" : `As written, or else ${units[0]}` },
        ...units.map((value) => ({ value, label: UNITS[value] ?? value })),
      ],
      choice.unit,
      (chosen) => onChange({ unit: chosen }),
      { "aria-label": `Unit of ${field}`, disabled: choice.position === null },
    );
  return h(
    "tr",
    { "data-key": field },
    h("th", { scope: "row" }, h("span", { class: "named" }, meaning, " ", h("code", {}, field))),
    h("td", {}, column),
    h("td", {}, unit),
  );
}

/**
 * It stays as it is, with the reason, if `work` fails.
 * @param {Preview} preview
 * @param {object} form
 * @param {string} form.confirm
 * @param {string} [form.about]
 * @param {(reading: Reading) => Promise<unknown>} form.work
 * @param {() => unknown} form.dismiss
 */
export function mappingCard(preview, { confirm, about, work, dismiss }) {
  const [body, problem] = [h("div", { class: "mapping" }), h("div", { class: "slot" })];
  const chosen = new Map(preview.formats.map((format) => [format, foundIn(preview, format)]));
  let [format] = preview.formats;
  const choices = () => chosen.get(format) ?? {};

  function draw() {
    const rows = format.fields.map((field) =>
      fieldRow(preview, field, choices()[field.field], (change) => {
        Object.assign(choices()[field.field], change);
        draw();
      }),
    );
    const head = ["Field", "Column", "Unit"].map((text) => h("th", { scope: "col" }, text));
    patch(body, sample(preview, choices()), table("Fields", head, rows));
  }

  async function submit() {
    fill(problem);
    try {
      const needed = lacking(format, choices()).map(({ field }) => `\`${field}\``);
      if (needed.length > 0) throw new Error(`Choose a column for ${needed.join(" and ")}.`);
      await work({ format: format.format, column: columnParameters(preview, choices()) });
    } catch (error) {
      fill(problem, notice("error", prose(messageOf(error))));
      problem.scrollIntoView({ block: "nearest" });
    }
  }

  const kinds = preview.formats.map((choice, at) => ({ value: String(at), label: choice.holds }));
  const kind = select(kinds, "0", (at) => {
    format = preview.formats[Number(at)];
    draw();
  });
  const buttons = h("div", { class: "row end" }, button("Cancel", dismiss), button(confirm, submit, { kind: "primary" }));
  draw();
  return card(
    "Map the columns",
    inline("It holds", kind),
    preview.file && h("p", { class: "padded quiet" }, "These are the first rows of ", h("code", {}, preview.file), "."),
    body,
    footnote(
      "Leave the unit as written if it is in the column's name, as in mem_gb, or if the cells are dates or clock times. ",
      about,
    ),
    h("div", { class: "stack padded" }, problem, buttons),
  );
}
