// Finds the place in a text that a fault speaks of.

import { parseWithPlaces } from "./json-parse.js";
import { keysOf, nearest } from "./pointer.js";

/** @typedef {{line: number, column: number, message: string}} Mark Lines and columns count from 1. */

/**
 * @param {string} message
 * @returns {{line: number, column: number} | null}
 */
export function placeIn(message) {
  const found = /\bline (\d+)(?:,? column (\d+))?/.exec(message);
  return found && { line: Number(found[1]), column: Math.max(1, Number(found[2] ?? 1)) };
}

/**
 * A mark for each fault of a JSON text, which names its field. That of a missing field is at the object which lacks it.
 * @param {string} text
 * @param {Fault[]} faults
 * @returns {Mark[]}
 */
export function locate(text, faults) {
  if (faults.length === 0) return [];
  let places;
  try {
    places = parseWithPlaces(text).places;
  } catch {
    return faults.map(({ message }) => ({ line: 1, column: 1, ...placeIn(message), message }));
  }
  return faults.map(({ pointer, message }) => {
    const field = keysOf(pointer).findLast((key) => !/^\d+$/.test(key));
    const before = text.slice(0, places.get(nearest(pointer, places))).split("\n");
    return {
      line: before.length,
      column: before[before.length - 1].length + 1,
      message: field && !message.includes(`\`${field}\``) ? `\`${field}\`: ${message}` : message,
    };
  });
}
