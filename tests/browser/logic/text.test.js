import assert from "node:assert/strict";
import { test } from "node:test";
import { toCsv } from "../../../web/logic/csv.js";
import { curlCommand } from "../../../web/logic/curl.js";
import { digitsToTell, number, pValue, quantity } from "../../../web/logic/format.js";
import { settingLabel } from "../../../web/logic/labels.js";
import { readable } from "../../../web/logic/levels.js";
import { recordedIn } from "../../../web/logic/scripts.js";

test("a rounded number keeps its whole part and its significant zeros", () => {
  const cases = [
    [1_234_567.8, "1,234,568"],
    [-123_456, "−123,456"],
    [9_007_199_254_740_993n, "9,007,199,254,740,993"],
    [0.000_123_4, "0.0001234"],
    [18.5, "18.5"],
    [18.501, "18.50"],
    [0.1 + 0.2, "0.3"],
    [-0.012_345_6, "−0.01235"],
    [2.5e-7, "2.5e-7"],
    [0, "0"],
    [null, "–"],
  ];
  assert.deepEqual(
    cases.map(([value]) => number(value)),
    cases.map(([, text]) => text),
  );
});

test("a quantity comes in the unit that suits its size", () => {
  const cases = [
    [1, "s", "1 s"],
    [1, "cores", "1 core"],
    [2, "cores", "2 cores"],
    [90, "s", "90 s"],
    [1800, "s", "30 min"],
    [9000, "s", "2.5 h"],
    [864_000, "s", "10 d"],
    [2500, "W", "2.5 kW"],
    [0.25, "fraction", "25 %"],
    [7, "count", "7"],
  ];
  assert.deepEqual(
    cases.map(([value, unit]) => quantity(value, unit)),
    cases.map(([, , text]) => text),
  );
});

test("rounding hides no threshold", () => {
  assert.deepEqual([quantity(0.999_99, "fraction"), quantity(1, "fraction")], ["99.999 %", "100 %"]);
  assert.deepEqual([0.0498, 0.0004, 0.25].map(pValue), ["0.04980", "< 0.001", "0.250"]);
  assert.equal(digitsToTell(100.001, 100.002), 6);
});

test("settings of different items have different labels", () => {
  const pointers = ["/datacenters/0/hosts/0/count", "/datacenters/0/hosts/1/count", "/datacenters/1/hosts/0/memory_mb"];
  assert.deepEqual(pointers.map(settingLabel), [
    "Hosts › Count",
    "Hosts 1 › Count",
    "Datacenters 1 › Hosts › Memory (MB)",
  ]);
});

test("CSV quotes what needs it, and disarms formulas but not negative numbers", () => {
  assert.equal(
    toCsv([
      ['a,"b"\n', null, -1.5],
      ["=A1", "-x", " @y", "+1"],
    ]),
    '"a,""b""\n",,-1.5\r\n\'=A1,\'-x,\' @y,\'+1\r\n',
  );
});

test("the curl command is printable ASCII, and its document ends only at its end", () => {
  const document = { name: "\u001b[201~\nJSON\n\u202e!x😀" };
  const lines = curlCommand("http://host/it's", document, false).trimEnd().split("\n");
  assert.equal(lines[0], "curl --data-binary @- 'http://host/it%27s' <<'JSON'");
  assert.match(lines.join(""), /^[ "-~]+$/);
  assert.equal(lines.indexOf("JSON"), lines.length - 1);
  assert.deepEqual(JSON.parse(lines.slice(1, -1).join("\n")), document);
});

test("the metrics that scripts record are found wherever the scripts are", () => {
  assert.deepEqual(
    recordedIn({ factors: { "/a": [{ type: "script", source: 'record("wakes", 1); record( "wakes", 2)' }] } }),
    ["script.wakes"],
  );
});

test("levels with fields are put in words, in the cells, the pairs and the verdict alike", () => {
  const levels = [
    { type: "thr", threshold: 0.8 },
    { type: "script", source: "x", params: { k: 2 } },
  ];
  const [a, b] = [JSON.stringify(levels[0]), 'script 2 {"k":2}'];
  const analysis = {
    factors: ["/f"],
    cells: [a, b].map((label) => ({ label, levels: [label] })),
    comparisons: [{ a, b }],
    verdict: `\`${b}\` wins`,
    notes: [],
  };
  const { cells, comparisons, verdict } = readable(analysis, { "/f": levels });
  assert.deepEqual(
    cells.map(({ label }) => label),
    ["thr (threshold 0.8)", "script 2 (k 2)"],
  );
  assert.deepEqual(
    [comparisons, verdict],
    [[{ a: "thr (threshold 0.8)", b: "script 2 (k 2)" }], "`script 2 (k 2)` wins"],
  );
});
