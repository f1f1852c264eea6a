import assert from "node:assert/strict";
import { test } from "node:test";
import { asExperiment, asScenario, removeItem } from "../../../web/logic/document.js";
import { parseExact, parseWithPlaces } from "../../../web/logic/json-parse.js";
import { compact, pretty } from "../../../web/logic/json-print.js";
import { locate } from "../../../web/logic/locate.js";
import { setAt, valueAt } from "../../../web/logic/pointer.js";
import { lessPreset, overriding } from "../../../web/logic/presets.js";

const placeOf = (text, pointer) =>
  locate(text, [{ pointer, message: "" }]).map(({ line, column }) => [line, column])[0];

test("integers past 2^53 survive a round trip", () => {
  const text = `{"seed":${2n ** 64n - 1n},"next":${2n ** 53n + 1n},"safe":${2 ** 53 - 1}}`;
  assert.deepEqual(parseExact(text), { seed: 2n ** 64n - 1n, next: 2n ** 53n + 1n, safe: 2 ** 53 - 1 });
  assert.equal(compact(parseExact(pretty(parseExact(text)))), text);
});

test("the parser agrees with JSON.parse on what is JSON and on what is not", () => {
  for (const text of [
    ' { "a" : [ 1 , -2.5e3 , true , null , { } , [ ] ] } ',
    '"\\"\\u00e9\\\\"',
    '{"__proto__":{"x":1}}',
  ]) {
    assert.deepEqual(parseWithPlaces(text).value, JSON.parse(text));
  }
  for (const text of ["", "[1,]", '{"a":1,}', "[1 2]", "01", '{"a" 1}', "{a:1}", "[1", '"\t"', "1 1"]) {
    assert.throws(() => parseWithPlaces(text), SyntaxError, text);
  }
});

test("a fault is found at its key or its item, or else at what should hold it", () => {
  const text = '{\n  "note": "\\"b\\": [",\n  "a/b": [1,\n    {"~": 2}]\n}';
  assert.deepEqual(placeOf(text, "/a~1b"), [3, 3]);
  assert.deepEqual(placeOf(text, "/a~1b/0"), [3, 11]);
  assert.deepEqual(placeOf(text, "/a~1b/1/~0"), [4, 6]);
  assert.deepEqual(placeOf(text, "/a~1b/1/missing/deeper"), [4, 5]);
  assert.deepEqual(placeOf(text, "/missing"), [1, 1]);
});

test("a fault of text that is not JSON is where its message says", () => {
  const message = "expected value at line 2 column 7";
  assert.deepEqual(locate("{\n oops", [{ pointer: "", message }]), [{ line: 2, column: 7, message }]);
});

test("setting a value makes the way to it, and removing one makes nothing", () => {
  const document = {};
  setAt(document, "/x/y", undefined);
  setAt(document, "/a/b~1c", 1);
  assert.deepEqual(document, { a: { "b/c": 1 } });
  assert.equal(valueAt(document, "/a/constructor"), undefined);
});

test("factors follow their items when one before them is removed", () => {
  const document = {
    scenario: { hosts: ["a", "b", "c"] },
    factors: { "/hosts/0/n": [0], "/hosts/1/n": [1], "/hosts/2/n": [2] },
  };
  removeItem(document, "/scenario/hosts/1");
  assert.deepEqual(document, { scenario: { hosts: ["a", "c"] }, factors: { "/hosts/0/n": [0], "/hosts/1/n": [2] } });
});

test("a scenario comes back whole from being an experiment", () => {
  const scenario = { name: "n", seed: 7, datacenters: [] };
  assert.deepEqual(asScenario(asExperiment(scenario)), scenario);
});

test("a host group keeps only what its preset and the defaults would not supply", () => {
  const presets = { small: { host: { cores: 2, mips: 500 } } };
  const schema = { properties: { cores: { default: 1 }, sharing: { default: "space" } } };
  const host = lessPreset({ preset: "small", cores: 1, mips: 500, sharing: "space" }, presets, schema);
  assert.deepEqual(host, { preset: "small", cores: 1 });
  assert.deepEqual(overriding(host, ["small"], presets), ["cores"]);
});
