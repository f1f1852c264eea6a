// The pieces of a script that are coloured.

import assert from "node:assert/strict";
import { test } from "node:test";
import { piecesOf } from "../../../web/logic/rhai.js";

const coloured = (source) => piecesOf(source).flatMap(({ kind, text }) => (kind ? `${kind} ${text}` : []));

test("nothing is found within a name, a string or a comment", () => {
  assert.deepEqual(coloured('let index2 = min(1.5e3, "if // \\" 2"); // for 3\nformat'), [
    "keyword let",
    "call min",
    "constant 1.5e3",
    'string "if // \\" 2"',
    "comment // for 3",
  ]);
  assert.deepEqual(coloured("0..10"), ["constant 0", "constant 10"]);
});

test("the pieces are the whole source, however unfinished", () => {
  const source = "fn f() {\n\t/* a\n*/ let s = `x\n${1}`; 'c' \"é\\n\" }\n";
  for (let end = 0; end <= source.length; end += 1) {
    const typed = source.slice(0, end);
    assert.equal(piecesOf(typed).reduce((all, { text }) => all + text, ""), typed);
  }
});
