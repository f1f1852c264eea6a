// Whatever users write stays text: in pages, in charts, in exports and in the shell.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { openDashboard, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const NAME = '=1+1<b>b</b><a href="/x">a</a>%{y}&amp;R&D;$x$';
/** In charts, an invisible joiner breaks up what looks like an entity. */
const LEGEND = `A: ${NAME.replaceAll("&", "&\u2060")}`;
const TAG = "<img src=x onerror=alert(1)>";
const NOTES = "</p><script>alert(1)</script>\nsecond line";
const HOST = "<i>h</i>%{z}";

const { server, page, visit, button, card, link, download } = await openDashboard();
const scenario = fourJobs(NAME, 1);
scenario.datacenters[0].hosts[0].name = HOST;
const [odd, plain] = [await server.run(scenario), await server.run(fourJobs("Plain", 2, 150))];
await server.call("PATCH", `runs/${odd.id}`, { tags: [TAG], notes: NOTES });
const assertNoMarkup = async () =>
  assert.equal(await page.locator('main :is(b, i, img, script, a[href="/x"]), .plot a').count(), 0);

test("names, tags and notes are shown as they were written", async () => {
  await visit("#/runs");
  await link(TAG).click();
  await link("Plain").waitFor({ state: "detached" });
  await assertNoMarkup();
  await link(NAME).click();
  assert.equal(await page.locator(".notes").textContent(), NOTES);
  assert.equal(await page.title(), `${NAME} · Nephos`);
  for (const title of ["Hosts", "Tasks"]) assert.equal(await card(title).locator(".ytick text").textContent(), HOST);
  await assertNoMarkup();
});

test("legends and hover labels read no markup and no templates", async () => {
  await visit(`#/compare?runs=${odd.id},${plain.id}`);
  assert.deepEqual(await texts(card("Over time").locator(".legendtext")), [LEGEND, "B: Plain"]);
  await card("Over time")
    .locator(".plot")
    .evaluate((plot) => window.Plotly.Fx.hover(plot, [{ curveNumber: 0, pointNumber: 1 }]));
  assert.ok((await card("Over time").locator(".hovertext").textContent()).startsWith(`${LEGEND}100 W`));
  await assertNoMarkup();
});

test("an exported SVG is well formed, and holds the name as text", async () => {
  const svg = (await download(button("Save Over time as SVG"))).content.toString();
  const found = await page.evaluate((text) => {
    const image = new DOMParser().parseFromString(text, "image/svg+xml");
    return [image.querySelectorAll("parsererror, a, script").length, image.querySelector(".legendtext")?.textContent];
  }, svg);
  assert.deepEqual(found, [0, LEGEND]);
});

test("an exported CSV holds no formula", async () => {
  await visit(`#/runs/${odd.id}`);
  const [, first] = (await download(button("Save Series as CSV"))).content.toString().split("\r\n");
  assert.equal(first, `"'${NAME.replaceAll('"', '""')}",${odd.id},power_w,W,exact,0,100`);
});

test("the curl command and the editor repeat a run, with its text and its 64-bit seed", async () => {
  const [seed, description] = ["18446744073709551615", "it's $(echo a) `echo b` !! \\ \"\nJSON\necho c é"];
  const { id } = await server.run(
    JSON.stringify({ ...fourJobs("Seeded", 1), description }).replace("{", `{"seed":${seed},`),
  );
  await visit(`#/runs/${id}?tab=scenario`);
  const command = await page.getByLabel("The curl command").textContent();
  const answer = execFileSync("bash", [], {
    input: command,
    encoding: "utf8",
    stdio: "pipe",
    env: { PATH: process.env.PATH },
  });
  assert.equal(JSON.parse(answer).scenario.description, description);
  assert.ok(answer.includes(`"seed":${seed},`));

  await link("Edit and run again").click();
  await page.getByLabel("Name").fill("Seeded again");
  await button("Run").click();
  await page.getByText(`seed ${seed}`, { exact: true }).waitFor();
});
