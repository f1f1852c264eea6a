// Which of a policy's functions a script defines, and what it calls their parameters.

import { piecesOf } from "./rhai.js";

/** @typedef {{name: string, params: string[], views: string[]}} Signature */

/**
 * @param {string} source
 * @param {string} pointer Where the script is. A broker's `score` is given a datacenter, and a placement's a host.
 * @param {Signature[]} known
 * @returns {Signature[]}
 */
export function definedIn(source, pointer, known) {
  const code = piecesOf(source).map(({ kind, text }) => (kind === "comment" || kind === "string" ? " " : text));
  return [...code.join("").matchAll(/\bfn\s+(\w+)\s*\(([\w\s,]*)\)/g)].flatMap(([, name, list]) => {
    const params = list.match(/\w+/g) ?? [];
    const fitting = known.filter((it) => it.name === name && it.params.length === params.length);
    const found = fitting.find(({ views }) => views.includes("Datacenter") === pointer.includes("broker")) ?? fitting[0];
    return found ? [{ name, params, views: found.views }] : [];
  });
}
