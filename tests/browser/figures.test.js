// An exported figure fits a paper.

import assert from "node:assert/strict";
import { test } from "node:test";
import { crc32 } from "node:zlib";
import { openDashboard } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, button, card, download, assertAccessible } = await openDashboard();
const runs = [];
for (const hosts of [1, 2])
  for (const seed of [1, 2]) runs.push((await server.run({ ...fourJobs(`On ${hosts}`, hosts), seed })).id);
const dialog = page.getByRole("dialog");

/** The size of an SVG, that of its axis titles in points, and its texts. */
const read = ({ content }) =>
  page.evaluate((text) => {
    const root = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
    const [width, height] = ["width", "height"].map((name) => root.getAttribute(name));
    const pointsPerUnit = ((parseFloat(width) / 25.4) * 72) / root.viewBox.baseVal.width;
    const type = parseFloat(/font-size: ([\d.]+)/.exec(root.querySelector(".xtitle").getAttribute("style"))[1]);
    const texts = [...root.querySelectorAll("text")].map((each) => each.textContent);
    return { width, height, type: (type * pointsPerUnit).toFixed(1), texts };
  }, content.toString());

test("the note on what the marks mean is offered for the caption, and is not in the figure", async () => {
  await visit(`#/compare?runs=${runs}`);
  const { width, type, texts } = await read(await download(button("Save Over time as SVG")));
  assert.deepEqual([width, type], ["178mm", "8.0"]);
  assert.ok(texts.includes("A: On 1") && !texts.some((text) => text.includes("mean over seeds")));
  await button("Fit Over time to a paper").click();
  await dialog.getByText("For your caption: Line: mean over seeds.").waitFor();
  await assertAccessible();
});

test("a figure has the size, the type and the labels that were chosen, as text", async () => {
  await dialog.getByLabel("Size").selectOption("One column");
  await dialog.getByLabel("Type (pt)").fill("9");
  await dialog.getByLabel("Label for A: On 1").fill("<b>Ours</b>");
  await dialog.getByLabel("Label for Power (W)").fill("Leistung");
  await dialog.getByText(/^85 × /).waitFor();
  assert.ok(await dialog.getByRole("img", { name: "Preview" }).evaluate((img) => img.decode().then(() => img.width)));
  const { width, type, texts } = await read(await download(button("Save", dialog)));
  assert.deepEqual([width, type], ["85mm", "9.0"]);
  assert.deepEqual(
    ["<b>Ours</b>", "Leistung", "B: On 2", "A: On 1", "Power (W)"].map((label) => texts.includes(label)),
    [true, true, true, false, false],
  );
});

test("the page's other figures follow, and the screen does not", async () => {
  const { width, texts } = await read(await download(button("Save Side by side as SVG")));
  assert.deepEqual([width, texts.includes("<b>Ours</b>")], ["85mm", true]);
  assert.equal(await card("Side by side").locator(".ytick text").first().textContent(), "A: On 1");
});

test("a PNG of one's own size knows its resolution", async () => {
  await button("Fit Over time to a paper").click();
  await dialog.getByLabel("Width (mm)").fill("127");
  await dialog.getByLabel("Height (mm)").fill("76.2");
  assert.equal(await dialog.getByLabel("Size").inputValue(), "own");
  await button("PNG", dialog).click();
  const png = (await download(button("Save", dialog))).content;
  // Five inches by three, at 600 dots an inch, which are 23,622 a metre.
  assert.deepEqual([png.readUInt32BE(16), Math.round(png.readUInt32BE(20) / 10)], [3000, 180]);
  assert.deepEqual([png.toString("latin1", 37, 41), png.readUInt32BE(41)], ["pHYs", 23_622]);
  assert.equal(png.readUInt32BE(50), crc32(png.subarray(37, 50)));
});

test("type that leaves no room for the plot is refused", async () => {
  await button("Fit Over time to a paper").click();
  await dialog.getByLabel("Type (pt)").fill("40");
  await button("Save", dialog).click();
  await dialog.getByRole("alert").getByText("too narrow for its text").waitFor();
});
