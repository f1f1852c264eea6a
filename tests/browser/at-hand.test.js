// The editor lists the fields that a script can read.

import assert from "node:assert/strict";
import { test } from "node:test";
import { definedIn } from "../../web/logic/at-hand.js";
import { openDashboard, texts } from "./support/dashboard.js";

const { server, page, visit, card, assertAccessible } = await openDashboard();
const { functions, views } = await server.call("GET", "policy-views");

test("the fields follow the functions that the script defines, under its own names", async () => {
  await visit("#/new?example=script-first-fit");
  const script = page.getByRole("textbox", { name: "Script at /datacenters/0/placement/source" });
  const folds = card("Script: Placement").locator("details");
  await script.fill("// fn choose(vm, hosts)\nfn twice(x) { 2 * x }\nfn score(guest, machine) { 1 }");
  await folds.getByText("Fields of machine in score").click();
  assert.deepEqual(await texts(folds.locator("summary > span")), [
    "Fields of guest in score",
    "Fields of machine in score",
  ]);
  await script.fill("fn score(guest, machine) { 2 }");
  assert.deepEqual(
    await texts(folds.locator("dt").filter({ visible: true })),
    views.Host.fields.map(({ name }) => name),
  );
  await assertAccessible();
});

test("a broker's score is given a datacenter", () => {
  assert.deepEqual(definedIn("fn score(a, b) { 1 }", "/broker/source", functions)[0].views, ["Vm", "Datacenter"]);
});
