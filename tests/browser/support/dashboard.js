// A dashboard to test, watched for console errors and for requests that leave its server.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, afterEach } from "node:test";
import axe from "axe-core";
import { launchBrowser } from "./browser.js";
import { startServer } from "./server.js";

/** Starts a server and a page for the tests of one file. */
export async function openDashboard(flags = []) {
  const [server, browser] = await Promise.all([startServer({ flags }), launchBrowser()]);
  const context = await browser.newContext({ viewport: { width: 1300, height: 900 } });
  context.setDefaultTimeout(20_000);
  const page = await context.newPage();
  const complaints = [];
  page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.stack));
  page.on("dialog", (dialog) => (complaints.push(`a script opened a dialog: ${dialog.message()}`), dialog.dismiss()));
  context.on("request", (request) => {
    const url = new URL(request.url());
    if (url.origin !== server.origin && url.protocol !== "data:") complaints.push(`a request left the server: ${url}`);
  });
  afterEach(() => assert.deepEqual(complaints.splice(0), []));
  after(() => browser.close().finally(server.stop));

  const settled = () => page.locator('.loading, [aria-busy="true"]').first().waitFor({ state: "detached" });
  return {
    server,
    page,
    settled,
    button: (name, within = page) => within.getByRole("button", { name, exact: true }),
    link: (name, within = page) => within.getByRole("link", { name, exact: true }),
    heading: (name) => page.getByRole("heading", { name, exact: true }),
    card: (title) => page.locator(`section[data-key="${title}"]`),
    query: () => new URLSearchParams(page.url().split("?")[1]),

    /** Opens an address as a link from elsewhere would, with nothing left of the page before. */
    async visit(hash) {
      await page.goto("about:blank");
      await page.goto(`${server.origin}/${hash}`);
      await page.locator("h1").waitFor();
      await settled();
    },

    /** Chromium logs every refusal, even one that a test asks for. */
    expectRefusal(pattern) {
      assert.notDeepEqual(complaints, []);
      for (const complaint of complaints.splice(0)) assert.match(complaint, pattern);
    },

    async download(control) {
      const [file] = await Promise.all([page.waitForEvent("download"), control.click()]);
      return { name: file.suggestedFilename(), content: await readFile(await file.path()) };
    },

    async assertAccessible() {
      await settled();
      if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
      // The insides of a chart are an image, and hold thousands of nodes.
      const { violations } = await page.evaluate(() =>
        window.axe.run({ exclude: [".plot > *"] }, { resultTypes: ["violations"] }),
      );
      const grave = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
      assert.deepEqual(
        grave.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)),
        [],
      );
    },
  };
}

/** The text of each of some elements, with blanks made single. */
export const texts = async (locator) =>
  (await locator.allTextContents()).map((text) => text.replace(/\s+/g, " ").trim());

/** The cells of the row whose header holds some text. */
export const rowOf = (within, text) =>
  texts(
    within
      .locator("tbody tr")
      .filter({ has: within.page().locator("th", { hasText: text }) })
      .first()
      .locator("td"),
  );
