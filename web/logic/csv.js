// CSV (RFC 4180) that a spreadsheet opens without running anything.

/** @param {Cell} cell */
function field(cell) {
  if (typeof cell !== "string") return String(cell ?? "");
  const text = /^(\s*[=+\-@]|[\t\r])/.test(cell) ? `'${cell}` : cell;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** @param {Cell[][]} rows */
export const toCsv = (rows) => rows.map((row) => `${row.map(field).join(",")}\r\n`).join("");
