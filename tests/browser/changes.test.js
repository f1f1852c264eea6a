// What the dashboard changes on the server, and how it takes a refusal.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, button, link, heading, card, expectRefusal } = await openDashboard();
const dialog = page.getByRole("dialog");
const choose = (text) =>
  page.locator('input[type="file"]').setInputFiles({ name: "day", mimeType: "text/csv", buffer: Buffer.from(text) });

test("labels are saved, and a refusal keeps the dialog open with its reason", async () => {
  const { id } = await server.run(fourJobs("Before", 1));
  await visit(`#/runs/${id}?tab=metrics`);
  await button("Labels").click();
  await dialog.getByLabel("Name").fill("After");
  await dialog.getByLabel("Tags").fill("x".repeat(51));
  await button("Save").click();
  await dialog.getByRole("alert").getByText("at most 50 characters").waitFor();
  expectRefusal(/422/);
  await dialog.getByLabel("Tags").fill("paper, draft 2,");
  await button("Save").click();
  await heading("After").waitFor();
  assert.deepEqual((await server.call("GET", `runs/${id}`)).tags, ["draft 2", "paper"]);
});

test("a file that is no trace is refused in place, and the next one is taken", async () => {
  await visit("#/traces");
  await choose("nothing of the kind");
  await page.locator(".upload").getByRole("alert").waitFor();
  expectRefusal(/422/);
  await choose("submit_s,runtime_s\n0,60\n");
  await heading("day").waitFor();
});

test("a run is repeated on the content that it had, though the trace's name has passed on", async () => {
  const { id } = await server.run({ ...fourJobs("Replay", 1), workloads: [{ type: "jobs", trace: "day" }] });
  await server.call("POST", "traces?name=day", "submit_s,runtime_s\n0,90\n");
  await visit(`#/new?run=${id}`);
  await button("Run").click();
  assert.equal(
    await page
      .locator(".tiles dd")
      .filter({ hasText: /^60 s$/ })
      .first()
      .textContent(),
    "60 s",
  );
});

test("a preset that is chosen takes effect", async () => {
  await visit("#/new");
  await page.getByLabel("Preset").selectOption("hp_ml110_g4");
  const { scenario } = await server.call(
    "POST",
    "validate",
    await page.getByRole("textbox", { name: "JSON" }).inputValue(),
  );
  const { host } = (await server.call("GET", "presets")).hp_ml110_g4;
  assert.deepEqual(
    [scenario.datacenters[0].hosts[0].cores, scenario.datacenters[0].hosts[0].power.watts],
    [host.cores, host.power.watts],
  );
});

test("replications are added, their runs are paged through, and they go with their experiment", async () => {
  const design = { name: "Sizes", scenario: fourJobs("", 1), factors: { "/datacenters/0/hosts/0/count": [1, 4] } };
  const { id } = await server.call("POST", "experiments?wait=60", design);
  await visit(`#/experiments/${id}`);
  await button("Add replications").click();
  await dialog.getByLabel("How many more").fill("25");
  await button("Add").click();
  await card("By factor").getByText("n = 26 each").waitFor();
  assert.deepEqual((await rowOf(card("Makespan by cell"), "1")).slice(0, 3), ["26", "4", "0"]);

  await link("52 runs").click();
  await button("Next").click();
  await page.getByText("2 runs on this page").waitFor();
  assert.deepEqual(await texts(page.locator("a.title")), ["Sizes, 4", "Sizes, 1"]);
  await page.goBack();
  await page.getByText("50 runs on this page").waitFor();

  await page.goBack();
  await button("Delete").click();
  await button("Delete", dialog).click();
  await heading("No experiments yet").waitFor();
});
