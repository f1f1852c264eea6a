// What a run was given, and the command that repeats it.

import { apiUrl, get } from "../../api/client.js";
import { session } from "../../api/session.js";
import { href } from "../../core/address.js";
import { isAbort } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { curlCommand } from "../../logic/curl.js";
import { pretty } from "../../logic/json-print.js";
import { settingLabel } from "../../logic/labels.js";
import { mappingText } from "../../logic/mapping.js";
import { parentOf } from "../../logic/pointer.js";
import { scriptsIn } from "../../logic/scripts.js";
import { copyButton, linkButton } from "../../ui/controls.js";
import { card, facts } from "../../ui/layout.js";
import { listing, numbered } from "../../ui/listing.js";
import { failure, loading } from "../../ui/states.js";

/** @type {import("./page.js").Tab} */
export function scenario(_view, signal, current) {
  const run = current();
  const [text, command] = [pretty(run.scenario), h("div", { class: "slot" }, loading())];

  async function load() {
    try {
      const url = new URL(
        apiUrl("runs", { wait: 600, visibility: run.visibility === "private" ? "private" : null }),
        document.baseURI,
      );
      const curl = curlCommand(url.href, await get(`runs/${run.id}/export`, {}, signal), session.accounts);
      const tools = [
        copyButton("Copy the command", () => curl),
        linkButton("Export", apiUrl(`runs/${run.id}/export`), { icon: "download" }),
      ];
      const about = `It fixes the seed, the content and the mapping of each trace, and the engine's version.${session.accounts ? " Set NEPHOS_TOKEN to your token first." : ""}`;
      fill(
        command,
        card("Reproduce", tools, h("p", { class: "padded quiet" }, about), listing("The curl command", curl)),
      );
    } catch (error) {
      if (!isAbort(error)) fill(command, failure(error, load));
    }
  }
  load();

  const scripts = scriptsIn(run.scenario).map(({ pointer, source }) =>
    card(
      `Script: ${settingLabel(parentOf(pointer))}`,
      h("code", { class: "quiet" }, pointer),
      numbered(`Script at ${pointer}`, source),
    ),
  );
  const traces = Object.entries(run.traces).map(([name, { id, sha256, forced_format, mapping }]) => {
    const reading = [forced_format && `as ${forced_format}`, mapping && `with ${mappingText(mapping)}`].filter(Boolean);
    const link = h("a", { href: href(`traces/${id}`) }, h("code", {}, sha256));
    return /** @type {[string, Child]} */ ([
      `Trace ${name}`,
      [link, reading.length > 0 && h("p", {}, `Read ${reading.join(", ")}`)],
    ]);
  });
  const inputs = facts([
    ["Run", h("code", {}, run.id)],
    ["Engine", `Nephos ${run.engine_version}`],
    ["Seed", String(run.scenario.seed)],
    ...traces,
  ]);
  const given = card(
    "Scenario",
    copyButton("Copy the scenario", () => text),
    h("p", { class: "padded quiet" }, "Every default is written out."),
    listing("The scenario", text),
  );
  return {
    element: h(
      "div",
      { class: "stack" },
      scripts,
      h("div", { class: "halves top" }, given, command),
      card("Inputs", null, h("div", { class: "padded" }, inputs)),
    ),
  };
}
