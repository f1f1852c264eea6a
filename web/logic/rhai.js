// Divides a script into the pieces that are coloured.

const KEYWORDS = "fn let const if else for in while loop do until break continue return throw try catch this";

/** A comment or a string that is still being typed runs to the end. */
const PIECES = Object.entries({
  comment: /\/\/.*|\/\*[^]*?(?:\*\/|$)/,
  string: /"(?:[^"\\\n]|\\[^])*"?|`[^`]*`?|'(?:[^'\\\n]|\\\w+|\\.)'/,
  keyword: new RegExp(`(?:${KEYWORDS.replaceAll(" ", "|")})\\b`),
  constant: /(?:true|false)\b|0[xob][\da-fA-F_]+|\d[\d_]*(?:\.\d[\d_]*)?(?:e[+-]?\d+)?/,
  call: /\w+(?=\()/,
  // Whole names, so that no keyword or number is found within one.
  "": /\w+/,
});
const PIECE = new RegExp(PIECES.map(([, { source }]) => `(${source})`).join("|"), "g");

/**
 * @param {string} source
 * @returns {{kind: string, text: string}[]} Together they are the source. Plain text has an empty kind.
 */
export function piecesOf(source) {
  const pieces = [];
  let done = 0;
  for (const { 0: text, index, ...groups } of source.matchAll(PIECE)) {
    const kind = PIECES.find((_, at) => groups[at + 1] !== undefined)?.[0];
    if (!kind) continue;
    pieces.push({ kind: "", text: source.slice(done, index) }, { kind, text });
    done = index + text.length;
  }
  return [...pieces, { kind: "", text: source.slice(done) }].filter(({ text }) => text);
}
