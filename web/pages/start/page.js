// The gallery of examples.

import { loadExamples } from "../../api/catalogues.js";
import { allTraces } from "../../api/traces.js";
import { href } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { button, linkButton } from "../../ui/controls.js";
import { exampleCard, runExample } from "./example.js";

const STEPS = [
  ["Run", "Start from an example, or describe your own hosts, policies and workload."],
  ["Compare", "Change a setting and run again, or let an experiment try every combination."],
  ["Publish", "Save any chart as SVG, PNG or CSV, and share any view by its link."],
];

/** @type {[string, string, (example: Example) => boolean][]} */
const SHELVES = [
  ["Ready to run", "They need nothing else.", (example) => !example.is_experiment && example.traces.length === 0],
  [
    "Experiments from the papers",
    "Many runs each, with a verdict and the tests behind it.",
    (example) => example.is_experiment,
  ],
  [
    "On public traces",
    "Upload the trace once, as it was published.",
    (example) => !example.is_experiment && example.traces.length > 0,
  ],
];

/** @param {View} view */
export async function show(view) {
  view.title("Start");
  const [examples, traces] = await Promise.all([loadExamples(), allTraces(view.signal)]);
  const first = examples.find((example) => example.id === "quickstart") ?? examples[0];
  const ordered = [first, ...examples.filter((example) => example !== first)];
  const actions = [
    button("Run a first simulation", () => runExample(first, traces), { icon: "play", kind: "primary" }),
    linkButton("Write a scenario", href("new")),
  ];
  const welcome = h(
    "div",
    { class: "card welcome" },
    h(
      "div",
      { class: "stack" },
      h("h1", {}, "Simulate a cloud datacenter"),
      h("p", { class: "quiet" }, "See what a policy does to time, energy and cost."),
      h("div", { class: "row" }, actions),
    ),
    h(
      "ol",
      { class: "steps" },
      STEPS.map(([name, text]) => h("li", {}, h("strong", {}, name), text)),
    ),
  );
  const shelves = SHELVES.map(([title, text, belongs]) => {
    const cards = ordered.filter(belongs).map((example) => exampleCard(example, traces));
    return h(
      "section",
      { class: "stack shelf" },
      h("div", {}, h("h2", {}, title), h("p", { class: "quiet" }, text)),
      h("ul", { class: "gallery" }, cards),
    );
  });
  fill(view.root, welcome, shelves);
}
