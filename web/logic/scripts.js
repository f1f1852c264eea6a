// The policies of a document that are scripts.

import { child } from "./pointer.js";

/**
 * @param {Json} value
 * @param {string} [pointer] That of `value`.
 * @returns {{pointer: string, source: string}[]} Each pointer ends in `/source`.
 */
export function scriptsIn(value, pointer = "") {
  if (typeof value !== "object" || value === null) return [];
  if (value.type === "script" && typeof value.source === "string") {
    return [{ pointer: child(pointer, "source"), source: value.source }];
  }
  return Object.entries(value).flatMap(([key, item]) => scriptsIn(item, child(pointer, key)));
}

/**
 * The metrics that the scripts of a document record under names that are written out.
 * @param {Json} document
 */
export function recordedIn(document) {
  const calls = scriptsIn(document).flatMap(({ source }) => [...source.matchAll(/\brecord\(\s*"([^"\\]+)"\s*,/g)]);
  return [...new Set(calls.map(([, name]) => `script.${name}`))];
}
