// Reads JSON without rounding 64-bit seeds, and notes where each value stands in the text.

import { child } from "./pointer.js";

const BLANK = /[ \t\r\n]*/y;
const STRING = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"/y;
const WORD = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;

/**
 * @param {string} text
 * @returns {{value: Json, places: Map<string, number>}} For each pointer, the offset of its key or its value.
 * @throws {SyntaxError}
 */
export function parseWithPlaces(text) {
  const places = new Map();
  let at = 0;

  /** @param {RegExp} pattern */
  function take(pattern) {
    pattern.lastIndex = at;
    const found = pattern.exec(text)?.[0];
    if (found === undefined) throw new SyntaxError(`not JSON at offset ${at}`);
    at += found.length;
    return found;
  }

  /** @param {string} mark */
  function skips(mark) {
    take(BLANK);
    if (text[at] !== mark) return false;
    at += 1;
    return true;
  }

  /**
   * @template T
   * @param {string} end
   * @param {(position: number) => T} item
   */
  function items(end, item) {
    /** @type {T[]} */
    const found = [];
    while (!skips(end)) {
      if (found.length > 0) take(/,[ \t\r\n]*/y);
      found.push(item(found.length));
    }
    return found;
  }

  /** @param {string} pointer */
  function member(pointer) {
    const [start, key] = [at, JSON.parse(take(STRING))];
    take(/[ \t\r\n]*:/y);
    return [key, value(child(pointer, key), start)];
  }

  /**
   * @param {string} pointer
   * @param {number} start
   * @returns {Json}
   */
  function value(pointer, start) {
    places.set(pointer, start);
    if (skips("{")) return Object.fromEntries(items("}", () => member(pointer)));
    if (skips("[")) return items("]", (position) => value(child(pointer, position), at));
    const word = take(text[at] === '"' ? STRING : WORD);
    return /^-?\d+$/.test(word) && !Number.isSafeInteger(Number(word)) ? BigInt(word) : JSON.parse(word);
  }

  const document = value("", take(BLANK).length);
  take(/[ \t\r\n]*$/y);
  return { value: document, places };
}

/**
 * Like `JSON.parse`, but an integer that a double cannot hold becomes a bigint.
 * @param {string} text
 * @returns {Json}
 */
export const parseExact = (text) =>
  /(?:^|[:,[\s])-?\d{16}/.test(text) ? parseWithPlaces(text).value : JSON.parse(text);

/**
 * @param {string} text
 * @returns {Json} Undefined if the text is not JSON.
 */
export function tryParse(text) {
  try {
    return parseExact(text);
  } catch {
    return undefined;
  }
}
