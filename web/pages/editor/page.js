// The editor of a new run or experiment: a form beside the JSON, kept in step.

import { loadMetrics, loadOpenApi, loadPresets } from "../../api/catalogues.js";
import { session } from "../../api/session.js";
import { submit } from "../../api/submit.js";
import { allTraces, traceKey } from "../../api/traces.js";
import { go } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { asExperiment, asScenario, isExperiment } from "../../logic/document.js";
import { count } from "../../logic/format.js";
import { pretty } from "../../logic/json-print.js";
import { locate } from "../../logic/locate.js";
import { isObject, setAt } from "../../logic/pointer.js";
import { lessPreset } from "../../logic/presets.js";
import { button, checkbox, segments } from "../../ui/controls.js";
import { icon } from "../../ui/icons.js";
import { card, heading } from "../../ui/layout.js";
import { failure, notice } from "../../ui/states.js";
import { codeArea } from "./code-area.js";
import { createDraft } from "./draft.js";
import { keepingFocus } from "./focus.js";
import { formOf } from "./form.js";
import { lastLog } from "./log.js";
import { startingText } from "./origin.js";
import { scriptAreas } from "./scripts.js";

/** @param {ReturnType<typeof createDraft>} draft */
function verdictOf({ isChecked, failure, report }) {
  if (!isChecked) return h("span", { class: "badge" }, failure ? "Not checked" : "Checking…");
  if (report.errors.length > 0)
    return h("span", { class: "badge failed" }, icon("warning"), count(report.errors.length, "error"));
  return h("span", { class: "badge succeeded" }, icon("check"), `Valid: ${count(report.runs ?? 1, "run")}`);
}

/** @param {View} view */
export async function show(view) {
  const [api, presets, metrics, all] = await Promise.all([
    loadOpenApi(),
    loadPresets(),
    loadMetrics(),
    allTraces(view.signal),
  ]);
  const start = await startingText(view, all, (host) =>
    lessPreset(host, presets, api.components.schemas["Scenario.HostGroup"]),
  );
  const traces = all
    .filter((trace) => !trace.superseded && !trace.error)
    .map((trace) => ({ value: traceKey(trace), label: traceKey(trace), group: trace.kinds.join(", ") }));
  const draft = createDraft(view, start.text, draw);
  const json = codeArea("JSON", draft.write);
  const scripts = scriptAreas((pointer, source) => draft.edit((document) => setAt(document, pointer, source)));
  const [top, form, bar] = [
    h("div", { class: "stack" }),
    h("div", { class: "stack" }),
    h("div", { class: "card row apart launch" }),
  ];
  const shelf = new Map();
  const isPrivate = () => session.accounts && view.get("private") !== "";
  /** The design of the experiment, which a look at the single run must not lose. @type {Json} */
  let design = {};

  /** @param {string} kind */
  function changeKind(kind) {
    const { document } = draft;
    if (isExperiment(document) === (kind === "experiment")) return;
    if (kind === "run")
      design = Object.fromEntries(
        Object.entries(document).filter(([key]) => ["factors", "replications", "metric"].includes(key)),
      );
    draft.write(pretty(kind === "run" ? asScenario(document) : { ...asExperiment(document), ...design }));
  }

  const showFault = () => /** @type {HTMLElement | null} */ (view.root.querySelector(".faults button"))?.click();

  async function launch() {
    if (!(await draft.check())) return showFault();
    const path = await submit(draft.text, { isExperiment: isExperiment(draft.document), isPrivate: isPrivate() });
    // Going back then shows this run's log.
    view.set({ last: /^runs\/(.*)/.exec(path)?.[1] });
    go(path);
  }

  function draw() {
    const { document, report } = draft;
    const kind = isExperiment(document) ? "experiment" : "run";
    view.title(`New ${kind}`);
    patch(
      top,
      heading(
        `New ${kind}`,
        start.about,
        isObject(document) && segments("Kind", { run: "Single run", experiment: "Experiment" }, kind, changeKind),
      ),
      draft.failure !== null && failure(draft.failure, draft.check),
      !draft.isInAddress &&
        notice("info", "The text is too long for the address, so a link or a reload will not keep it."),
    );
    const content = { document, schemas: api.components.schemas, presets, traces, shelf, edit: draft.edit };
    keepingFocus(form, () => patch(form, formOf(content, metrics, report.errors)));
    const keep = (/** @type {boolean} */ isOn) => view.set({ private: isOn ? "yes" : null });
    const run = button(kind === "run" ? "Run" : "Run the experiment", launch, { icon: "play", kind: "primary" });
    patch(
      bar,
      h("span", { role: "status" }, verdictOf(draft)),
      h("div", { class: "row" }, session.accounts && checkbox("Private", isPrivate(), keep), run),
    );
    json.set(draft.text);
    scripts.set(document);
    if (draft.isChecked) json.mark(locate(draft.text, scripts.mark(report.errors)));
  }

  const tidy = button(
    "Tidy",
    () => (draft.document === undefined ? showFault() : draft.write(pretty(draft.document))),
    { kind: "small" },
  );
  if (!view.get("last")) view.set({ last: view.get("run") });
  const cards = [bar, scripts.element, lastLog(view), card("JSON", tidy, json.elements)];
  const bench = h("div", { class: "stack workbench" }, cards);
  if (start.isPrivate) view.set({ private: "yes" });
  draw();
  fill(view.root, top, h("div", { class: "halves top" }, form, bench));
  await draft.check();
}
