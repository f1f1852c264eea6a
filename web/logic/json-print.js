// Writes JSON that may hold bigints.

import { isObject } from "./pointer.js";

const WIDTH = 76;

/**
 * @param {Json} value
 * @param {string} [gap] What follows each comma and colon.
 * @returns {string}
 */
export function compact(value, gap = "") {
  if (typeof value === "bigint") return String(value);
  // JSON.stringify would write null, which a scenario reads as left out.
  if (value === Infinity || value === -Infinity) return value > 0 ? "1e999" : "-1e999";
  if (typeof value !== "object" || value === null) return JSON.stringify(value ?? null);
  if (Array.isArray(value)) return `[${value.map((item) => compact(item, gap)).join(`,${gap}`)}]`;
  const members = Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}:${gap}${compact(item, gap)}`);
  return members.length > 0 ? `{${gap}${members.join(`,${gap}`)}${gap}}` : "{}";
}

/**
 * Indented. What holds no object and fits on one line is left there.
 * @param {Json} value
 * @param {string} [indent]
 * @param {number} [used] How much of the line the key takes.
 * @returns {string}
 */
export function pretty(value, indent = "", used = 0) {
  const line = compact(value, " ");
  const isFlat =
    typeof value !== "object" ||
    Object.values(value ?? {})
      .flat()
      .every((item) => !isObject(item));
  const fits = indent !== "" && isFlat && indent.length + used + line.length <= WIDTH;
  if (fits || typeof value !== "object" || value === null || line.length === 2) return line;
  const [inner, isList] = [`${indent}  `, Array.isArray(value)];
  const lines = Object.entries(value).map(([key, item]) => {
    const head = isList ? "" : `${JSON.stringify(key)}: `;
    return inner + head + pretty(item, inner, head.length);
  });
  return `${isList ? "[" : "{"}\n${lines.join(",\n")}\n${indent}${isList ? "]" : "}"}`;
}
