import assert from "node:assert/strict";
import { test } from "node:test";
import { escape, latexTable } from "../../../web/logic/latex.js";

const row = (name, n = 1) => ({ name, n, didLess: false });
const column = (name, unit, means, sd = null) => ({
  metric: { name, unit },
  figures: means.map((mean) => (mean === null ? null : { mean, sd })),
});
const body = (text) => text.split("\\hline\n")[2].trim().split("\n");

test("a column has one unit and one number of decimals", () => {
  const text = latexTable(
    [row("a"), row("b"), row("c")],
    [
      // Four digits of 123.456 take one place, and two of 0.5 take two.
      column("energy_kwh", "kWh", [123.456, 7, 0.5]),
      column("makespan_s", "s", [7200, 9000, null]),
      column("migrations", "count", [12_345, 0, 7]),
      column("slav", "ratio", [3.21e-5, -1.5e-5, 0]),
    ],
  );
  assert.deepEqual(body(text), [
    "a & 123.46 & 2.0 & 12,345 & 3.21 \\\\",
    "b & 7.00 & 2.5 & 0 & $-$1.50 \\\\",
    "c & 0.50 & -- & 7 & 0.00 \\\\",
  ]);
  for (const head of ["Energy\\\\(kWh)", "Makespan\\\\(h)", "(SLAV)\\\\($10^{-5}$)"])
    assert.ok(text.includes(head), head);
});

test("a deviation has the decimals of its mean", () => {
  const text = latexTable([row("a", 5)], [column("mean_utilisation", "fraction", [0.5], 0.012345)]);
  assert.deepEqual(body(text), ["a & 5 & 50.00 & ${}\\pm{}$1.23 \\\\"]);
  assert.ok(text.includes("{lrr@{}l}") && text.includes("(\\%)"));
});

test("metrics that would run off the page go on in another table", () => {
  const text = latexTable([row("a")], Array(6).fill(column("cost", "money", [1])));
  assert.deepEqual(text.match(/(?<=tabular\}\{)lr+/g), ["lrrrrr", "lr"]);
});

test("users' text holds no command", () => {
  assert.equal(escape("[1] 5% R&D_$#\n*"), "{[}1] 5\\% R\\&D\\_\\$\\# {*}");
  assert.equal(escape("\\input{x}^"), "{\\ttfamily\\symbol{92}}input\\{x\\}{\\ttfamily\\symbol{94}}");
});

test("a letter that pdfLaTeX lacks has a stand-in", () => {
  const lines = latexTable([row("α🙂ą a--b")], [column("cost", "money", [1])]).split("\n");
  for (const line of [
    "\\nephosletter{α}{$\\alpha$}",
    "\\nephosletter{🙂}{\\textbf{?}}",
    "α🙂\\nephosborrow{ą} a-\\/-b & 1 \\\\",
  ])
    assert.ok(lines.includes(line), line);
  assert.doesNotMatch(latexTable([row("a")], [column("cost", "money", [1])]), /nephos/);
});

test("a long name goes on to another line", () => {
  const [line] = body(latexTable([row("placement power_aware")], [column("cost", "money", [1])]));
  assert.equal(line, "\\parbox[t]{10em}{\\raggedright placement power\\_\\allowbreak{}aware\\strut} & 1 \\\\");
});
