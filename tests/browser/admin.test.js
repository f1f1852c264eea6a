// The admin's page and the page of tokens.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { endless, fourJobs } from "./support/scenarios.js";

const { server, page, visit, button, link, card, heading, expectRefusal, assertAccessible } = await openDashboard([
  "--auth",
  "--workers",
  "1",
]);
const [root, ada] = [server.addUser("root", "admin"), server.addUser("ada")];
const dialog = page.getByRole("dialog");
const nameOf = async (token) => (await server.call("GET", "session", undefined, token)).user?.name;

async function visitAs(token, hash) {
  await page.context().clearCookies();
  await page.request.post(`${server.origin}/api/v1/session`, { data: { token } });
  await visit(hash);
}

async function confirm(text) {
  await button(text, dialog).click();
  await dialog.waitFor({ state: "detached" });
}

test("an admin sees who runs what, and cancels all of a user's runs", async () => {
  await server.call("POST", "runs?visibility=private", { ...endless, name: "<b>Endless</b>" }, ada);
  await server.call("POST", "runs", fourJobs("Behind it", 1), ada);
  await visitAs(root, "#/runs");
  await link("Admin").click();
  await link("<b>Endless</b>", card("Workers")).waitFor();
  assert.equal((await rowOf(card("Workers"), "1 of 1 slots busy"))[1], "ada");
  await visit("#/admin");
  assert.deepEqual((await rowOf(card("Users"), "ada")).slice(0, 2), ["1", "1"]);
  await assertAccessible();

  await button("Cancel runs: ada").click();
  await confirm("Cancel runs");
  await page.getByText("Cancelled 2 runs.").waitFor();
  await card("Workers").getByText("Idle").waitFor();
});

test("a new user's token is shown once, and works while they are enabled", async () => {
  await button("Add a user").click();
  await dialog.getByLabel("Name").fill("Ben");
  await button("Add", dialog).click();
  await dialog.getByRole("alert").waitFor();
  expectRefusal(/422/);
  await dialog.getByLabel("Name").fill("ben");
  await assertAccessible();
  await confirm("Add");
  const token = await page.locator(".secret").textContent();
  assert.equal(await nameOf(token), "ben");
  await button("Hide it").click();
  assert.equal((await page.content()).includes(token), false);

  for (const [action, name] of [
    ["Disable", undefined],
    ["Enable", "ben"],
  ]) {
    await button(`${action}: ben`).click();
    await confirm(action);
    assert.equal(await nameOf(token), name);
  }
  assert.equal(await button("Disable: root").isDisabled(), true);
  await link("Tokens: ben").click();
  await heading("Tokens of ben").waitFor();
});

test("a member whose run waits is told that the queue is paused, and has no admin's page", async () => {
  await visit("#/admin");
  await button("Pause the queue").click();
  await button("Resume the queue").waitFor();
  const run = await server.call("POST", "runs", fourJobs("Waits", 1), ada);
  const experiment = await server.call("POST", "experiments", { scenario: fourJobs("Sweep", 1) }, ada);

  await visitAs(ada, "#/admin");
  await page.getByText("Only an admin can do this.").waitFor();
  expectRefusal(/403/);
  assert.equal(await link("Admin").count(), 0);
  const paused = page.getByText("An admin has paused the queue.");
  for (const path of ["runs", "experiments", `experiments/${experiment.id}`, `runs/${run.id}`]) {
    await visit(`#/${path}`);
    await paused.waitFor();
  }
  await server.call("PATCH", "queue", { paused: false }, root);
  await paused.waitFor({ state: "detached" });
});

test("a member makes a token that expires, and revokes it", async () => {
  await button("Account of ada").click();
  await link("Make or revoke tokens").click();
  await button("New token").click();
  await dialog.getByLabel("Label").fill("<i>laptop</i>");
  await dialog.getByLabel("Expires").selectOption("In 7 days");
  await confirm("Make the token");
  const token = await page.locator(".secret").textContent();
  const { created_at, expires_at } = (await server.call("GET", "tokens", undefined, token)).items[1];
  assert.equal(Math.round((Date.parse(expires_at) - Date.parse(created_at)) / 3_600_000), 7 * 24);
  await assertAccessible();

  // Signed in with that one, she can make none that outlasts it.
  await visitAs(token, "#/tokens");
  await button("New token").click();
  assert.match((await texts(dialog.locator("option"))).join(), /^In a day,On \d{4}-[^,]*$/);
  await confirm("Cancel");
  await button("Revoke <i>laptop</i>").click();
  await dialog.getByText("so you are signed out").waitFor();
  await confirm("Revoke");
  await heading("Sign in").waitFor();
  assert.deepEqual([await nameOf(token), await nameOf(ada)], [undefined, "ada"]);
});

test("on a phone, a table whose buttons are out of sight fades at that edge", async () => {
  await page.setViewportSize({ width: 390, height: 800 });
  await visitAs(ada, "#/tokens");
  const table = page.getByRole("region", { name: "Table of tokens" });
  const masked = (pattern) =>
    page.waitForFunction(
      (pattern) => getComputedStyle(document.querySelector(".scroller")).maskImage.startsWith(pattern),
      pattern,
    );
  assert.ok(await table.evaluate((element) => element.scrollWidth > element.clientWidth));
  await masked("linear-gradient");
  await table.evaluate((element) => element.scrollTo(element.scrollWidth, 0));
  await masked("none");
});
