// The dashboard and the API reference under `--base-path`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, link } = await openDashboard(["--auth", "--base-path", "/lab/nephos"]);
const ada = server.addUser("ada");
const run = await server.run(fourJobs("Under a path", 1), ada);

test("no request, link or command leaves the base path", async () => {
  const base = `${server.origin}/lab/nephos`;
  const addresses = [];
  page.on("request", (request) => addresses.push(request.url()));
  await visit(`lab/nephos#/runs/${run.id}?tab=scenario`);
  await page.getByLabel("Token").fill(ada);
  await page.keyboard.press("Enter");
  assert.ok((await page.getByLabel("The curl command").textContent()).includes(`'${base}/api/v1/runs?`));
  addresses.push(...(await page.locator("a[href]").evaluateAll((links) => links.map(({ href }) => href))));

  await link("API").click();
  await page.getByText("List the figures of a summary").waitFor();
  assert.deepEqual(
    addresses.filter((address) => address.startsWith("http") && !address.startsWith(base)),
    [],
  );
});
