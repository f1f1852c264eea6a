// The shell command that repeats a run.

import { pretty } from "./json-print.js";

/**
 * The document is a quoted here-document, in which a shell expands nothing and whose last line no line of
 * JSON can equal. It is all printable ASCII, so that no terminal acts on it and nothing in it is unseen.
 * @param {string} url
 * @param {Json} document
 * @param {boolean} needsToken
 */
export function curlCommand(url, document, needsToken) {
  const escape = (/** @type {string} */ character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const body = pretty(document).replace(/[^\n -~]|!/g, escape);
  const token = needsToken ? ' -H "Authorization: Bearer $NEPHOS_TOKEN"' : "";
  return `curl${token} --data-binary @- '${url.replaceAll("'", "%27")}' <<'JSON'\n${body}\nJSON\n`;
}
