// Signing in, and what each user may see and change.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, button, link, heading, expectRefusal, assertAccessible } = await openDashboard(["--auth"]);
const [ada, bob] = ["ada", "bob"].map(server.addUser);
const shared = await server.run(fourJobs("Shared", 1), ada);

async function signIn(token) {
  await page.getByLabel("Token").fill(token);
  await page.keyboard.press("Enter");
}

test("a link waits behind the sign-in, which refuses a wrong token", async () => {
  await visit(`#/runs/${shared.id}?tab=scenario`);
  await assertAccessible();
  await signIn("wrong");
  await page.getByRole("alert").getByText("The token is unknown").waitFor();
  expectRefusal(/401/);
  await signIn(ada);
  const command = await page.getByLabel("The curl command").textContent();
  assert.match(command, /Bearer \$NEPHOS_TOKEN/);
  assert.equal(
    await page.evaluate(
      (token) =>
        [document.documentElement.textContent, location.href, document.cookie, JSON.stringify(localStorage)]
          .join()
          .includes(token),
      ada,
    ),
    false,
  );
});

test("a private run stays private when it is run again", async () => {
  await link("Edit and run again").click();
  await page.getByLabel("Name").fill("Secret");
  await page.getByLabel("Private").check();
  await button("Run").click();
  await button("Share with the lab").waitFor();
  await link("Edit and run again").click();
  assert.equal(await page.getByLabel("Private").isChecked(), true);
});

test("another user sees only what is shared, and is offered no way to change it", async () => {
  await button("Account of ada").click();
  await assertAccessible();
  await button("Sign out").click();
  await heading("Sign in").waitFor();
  await visit("#/runs");
  await signIn(bob);
  await page.getByLabel("Select Shared").check();
  assert.deepEqual(await texts(page.locator("a.title")), ["Shared"]);
  assert.equal(await button("Delete").count(), 0);
  await link("Shared").click();
  await page.getByText("by ada").waitFor();
  assert.deepEqual(await texts(page.locator(".heading .button")), ["Edit and run again", "Compare", "Calibrate"]);
});

test("another's trace is run again under its owner's name", async () => {
  await server.call("POST", "traces?name=day", "submit_s,runtime_s\n0,60\n", ada);
  const { id } = await server.run({ ...fourJobs("On a trace", 1), workloads: [{ type: "jobs", trace: "day" }] }, ada);
  await visit(`#/new?run=${id}`);
  await page.getByText("Valid: 1 run").waitFor();
  assert.equal(await page.getByRole("combobox", { name: /^Trace/ }).inputValue(), "ada/day");
});

test("a session that has ended leads back to the sign-in", async () => {
  await page.context().clearCookies();
  await link("Traces").click();
  await heading("Sign in").waitFor();
  await page.waitForLoadState("networkidle");
  expectRefusal(/401/);
});
