// Every view lives in its address, and can be reached by keyboard.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, settled, button, link, heading, card, query, expectRefusal, assertAccessible } =
  await openDashboard();
const [one, two, four] = [
  await server.run(fourJobs("Rack one", 1)),
  await server.run(fourJobs("Rack two", 2, 300)),
  await server.run(fourJobs("Hall", 4, 200)),
];
const names = () => texts(page.locator("a.title"));
const reopen = () => visit(new URL(page.url()).hash);
const range = (title) =>
  card(title)
    .locator(".plot")
    .evaluate((plot) => plot.layout.xaxis.range);
const hasFocus = (locator) => locator.evaluate((element) => element === document.activeElement);

async function tabTo(locator) {
  for (let presses = 0; !(await hasFocus(locator)); presses += 1) {
    assert.ok(presses < 60, "Tab never reaches it");
    await page.keyboard.press("Tab");
  }
}

test("an address that is only an id opens that run", async () => {
  await visit(`#${two.id}`);
  assert.equal(await page.locator("h1").textContent(), "Rack two");
});

test("the table keeps its search, order, columns and selection", async () => {
  await visit("#/runs");
  await page.getByLabel("Search runs").fill("rack");
  await link("Hall").waitFor({ state: "detached" });
  await button("Energy").click();
  await page.locator('[aria-sort="ascending"]').waitFor();
  await page.getByText("Columns").click();
  await page.getByLabel("Hosts used").check();
  await page.keyboard.press("Escape");
  await page.getByLabel("Select Rack two").check();
  await reopen();
  assert.deepEqual(await names(), ["Rack one", "Rack two"]);
  assert.deepEqual(await texts(page.locator("tbody td:nth-last-child(3)")), ["1", "2"]);
  assert.equal(await page.getByLabel("Select Rack two").isChecked(), true);
});

test("a drag zooms all the charts of a run, and the link keeps that", async () => {
  await visit(`#/runs/${one.id}`);
  const { x, y, width } = await card("Series").locator(".nsewdrag").first().boundingBox();
  await page.mouse.move(x + width / 4, y + 30);
  await page.mouse.down();
  await page.mouse.move(x + width * 0.75, y + 30, { steps: 4 });
  await page.mouse.up();
  await button("Reset zoom").waitFor();
  await reopen();
  // The middle half of four hours, to within a few pixels.
  for (const title of ["Series", "Hosts", "Tasks"])
    assert.deepEqual(
      (await range(title)).map((hours) => hours.toFixed(1)),
      ["1.0", "3.0"],
    );
  await button("Reset zoom").click();
  await settled();
  assert.deepEqual([await range("Series"), query().has("from")], [[0, 4], false]);
});

test("a comparison keeps its baseline, axes, series and span", async () => {
  await visit(`#/compare?runs=${one.id},${two.id},${four.id}`);
  // Rack two is slower than the hall and draws more.
  await card("Trade-off").getByText("nothing is better on both metrics): C, A.").waitFor();
  await page.getByLabel("Baseline B").check();
  await card("Trade-off").getByRole("combobox").first().selectOption("mean_wait_s");
  await card("Over time").locator("summary").click();
  await page.getByLabel("Queue length").check();
  await card("Over time").getByLabel("to", { exact: true }).fill("2");
  await page.keyboard.press("Enter");
  await reopen();
  assert.deepEqual(await rowOf(card("Metrics"), "makespan_s"), ["4 h +100% worse", "2 h", "1 h −50% better"]);
  assert.equal(await card("Trade-off").locator(".xtitle").textContent(), "Mean wait (min)");
  assert.equal(await card("Over time").locator(".y2title").textContent(), "Queue length (tasks)");
  assert.deepEqual(await range("Over time"), [0, 2]);
});

test("a draft is in its link", async () => {
  await visit("#/new");
  await page.getByLabel("Name").fill("A & B? #1");
  await page.waitForURL(/draft=/);
  await reopen();
  assert.equal(await page.getByLabel("Name").inputValue(), "A & B? #1");
});

test("runs are chosen and compared with the keyboard alone", async () => {
  await visit("#/runs");
  await page.keyboard.press("Tab");
  assert.ok(await hasFocus(button("Skip to the content")));
  await page.keyboard.press("Enter");
  for (const name of ["Select Hall", "Select Rack one"]) {
    await tabTo(page.getByLabel(name));
    await page.keyboard.press("Space");
    assert.ok(await hasFocus(page.getByLabel(name)));
  }
  await tabTo(link("Compare", page.getByRole("main")));
  await page.keyboard.press("Enter");
  await tabTo(page.getByLabel("Baseline A"));
  await page.keyboard.press("ArrowRight");
  assert.equal(query().get("baseline"), one.id);
  await tabTo(button("Add runs"));
  await page.keyboard.press("Enter");
  await page.getByRole("dialog").getByLabel("Rack two").waitFor();
  await assertAccessible();
  await page.keyboard.press("Escape");
  assert.ok(await hasFocus(button("Add runs")));
});

test("no page is wider than a phone", async () => {
  await page.setViewportSize({ width: 360, height: 700 });
  for (const hash of [
    "#/",
    "#/runs",
    `#/runs/${one.id}`,
    `#/compare?runs=${one.id},${two.id}`,
    "#/new?kind=experiment",
    "#/traces",
  ]) {
    await visit(hash);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, hash);
  }
});

test("what is not there, and a server that is away, are told apart", async () => {
  await visit("#/runs/nothing");
  await heading("Not found").waitFor();
  expectRefusal(/404/);
  await page.route("**/api/v1/runs*", (route) => route.abort());
  await link("Go to the runs").click();
  await page.getByRole("alert").getByText("The server does not answer.").waitFor();
  expectRefusal(/ERR_FAILED/);
  await page.unrouteAll();
  await button("Try again").click();
  await link("Hall").waitFor();
  assert.equal(await page.getByRole("alert").count(), 0);
});
