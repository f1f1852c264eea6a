// Saves what the page has made as a file.

import { toCsv } from "../logic/csv.js";
import { h } from "./dom.js";

/**
 * @param {string} name Any text, of which a safe file name is made.
 * @param {string} extension
 * @param {Blob} content
 */
export function download(name, extension, content) {
  const stem =
    name
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu)
      ?.join("-")
      .slice(0, 80) ?? "nephos";
  const url = URL.createObjectURL(content);
  h("a", { href: url, download: `${stem}.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

/**
 * @param {string} name
 * @param {Cell[][]} rows
 */
export const saveCsv = (name, rows) => download(name, "csv", new Blob([toCsv(rows)], { type: "text/csv" }));
