// The request that the form of a calibration stands for, and the points of its chart.

import { child } from "./pointer.js";

/** A pointer and its two bounds, as they are typed. @typedef {[string, string, string]} Bounded */

/** A longer list is data, such as jobs. */
const LONGEST_LIST = 11;
const NO_MODEL = ["/version", "/seed", "/metrics"];

/**
 * The numbers of a scenario that are offered for fitting, by their pointers.
 * @param {Json} value
 * @param {string} [pointer] That of `value`.
 * @returns {[string, number][]}
 */
export function numbersIn(value, pointer = "") {
  if (NO_MODEL.includes(pointer)) return [];
  if (typeof value !== "object" || value === null) return typeof value === "number" ? [[pointer, value]] : [];
  const isData =
    Array.isArray(value) && value.length > LONGEST_LIST && !/\/(datacenters|hosts|workloads)$/.test(pointer);
  return isData ? [] : Object.entries(value).flatMap(([key, member]) => numbersIn(member, child(pointer, key)));
}

/**
 * From half a value to twice it. Nothing says how large a value of 0 could be.
 * @param {string} pointer
 * @param {number} [value]
 * @returns {Bounded}
 */
export function firstBounds(pointer, value) {
  if (!value) return [pointer, value === 0 ? "0" : "", ""];
  return [pointer, String(Math.min(value / 2, value * 2)), String(Math.max(value / 2, value * 2))];
}

/** @param {string} text Lines of the form `NAME=COLUMN[:UNIT]`. */
function mappingOf(text) {
  const entries = text.split("\n").flatMap((line) => {
    if (!line.trim()) return [];
    const [, name, column, unit] = /^([^=]+)=(.*?)(?::([^:]*))?$/.exec(line) ?? [];
    if (!name) throw new Error(`The line "${line}" is not of the form NAME=COLUMN or NAME=COLUMN:UNIT.`);
    return [[name.trim(), { column: column.trim(), ...(unit?.trim() && { unit: unit.trim() }) }]];
  });
  if (new Set(entries.map(([name]) => name)).size < entries.length) throw new Error("A name is mapped twice.");
  return Object.fromEntries(entries);
}

/**
 * All of a request but its scenario.
 * @param {(name: string) => string} typed What each field of the form holds.
 * @param {Bounded[]} numbers
 */
export function requestOf(typed, numbers) {
  if (numbers.length === 0) throw new Error("Add a number to fit.");
  if (new Set(numbers.map(([pointer]) => pointer.trim())).size < numbers.length)
    throw new Error("A number is in the list twice.");
  const texts = ["measured", "y", "x", "table", "start"].map((name) => [name, typed(name).trim()]);
  const amounts = ["hold_out", "max_candidates"].filter(typed).map((name) => [name, Number(typed(name))]);
  return {
    ...Object.fromEntries([...texts.filter(([, text]) => text), ...amounts]),
    columns: mappingOf(typed("columns")),
    fit: Object.fromEntries(numbers.map(([pointer, ...bounds]) => [pointer.trim(), bounds.map(Number)])),
  };
}

/**
 * The address of the form that makes a calibration's request again.
 * @param {Calibration} calibration
 * @returns {Query}
 */
export function formOf({ id, request, measured }) {
  const { y, x, table, start, hold_out, max_candidates } = request;
  const columns = Object.entries(request.columns ?? {}).map(
    ([name, { column, unit }]) => `${name}=${column}${unit || column.includes(":") ? `:${unit ?? ""}` : ""}`,
  );
  const fit = Object.entries(request.fit).map(([pointer, bounds]) => [pointer, ...bounds.map(String)]);
  const fields = { y, x, table, start, hold_out, max_candidates, columns: columns.join("\n") };
  return { scenario: `calibration:${id}`, measured: measured.id, ...fields, fit: JSON.stringify(fit) };
}

/**
 * The positions to draw of a long line: the least and the greatest of each stretch, and one of its gaps.
 * @param {(number | null)[]} values
 * @param {number} most
 */
export function thinned(values, most) {
  if (values.length <= most) return [...values.keys()];
  const [kept, stretch] = [new Set([0, values.length - 1]), Math.ceil((2 * values.length) / most)];
  for (let start = 0; start < values.length; start += stretch) {
    const part = values.slice(start, start + stretch);
    const present = part.filter((value) => value !== null);
    for (const value of [Math.min(...present), Math.max(...present), null])
      if (part.includes(value)) kept.add(start + part.indexOf(value));
  }
  return [...kept].sort((a, b) => a - b);
}

/**
 * Whether a trace is worth a button that calibrates against it. A meter's log that is uploaded with no format is read
 * as the supply of a solar or wind plant, since the two have the same columns.
 * @param {Trace} trace
 */
export const looksMeasured = (trace) => trace.kinds.includes("measurements") || "mean_power_w" in trace;

/**
 * Whether a trace is a plain table. A calibration reads such a file itself, whatever it was first read as.
 * @param {Trace} trace
 */
export const isPlainTable = (trace) => trace.kinds.includes("measurements") || /(^|-)csv$/.test(trace.format);
