// The gallery of examples.

import { loadExamples } from "../../api/catalogues.js";
import { allTraces } from "../../api/traces.js";
import { href } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { button, linkButton } from "../../ui/controls.js";
import { exampleCard, runExample } from "./example.js";
import { shelves } from "./shelves.js";

const STEPS = [
  ["Run", "Start from an example, or describe your own hosts, policies and workload."],
  ["Compare", "Change a setting and run again, or let an experiment try every combination."],
  ["Publish", "Save any chart as SVG, PNG or CSV, and share any view by its link."],
];

/** The examples to begin with, by id: one each for time, energy and cost. */
const LEADING = Object.entries({
  quickstart: {
    name: "How many servers are enough?",
    description:
      "A day's 5,000 jobs arrive at twelve servers. See how busy they are, then take some away until jobs have to wait.",
  },
  "cloudsim-energy": {
    name: "Where does the energy go?",
    description:
      "400 web servers, each a virtual machine, are moved onto fewer hosts when demand is low. See the power that is drawn, and the demand that goes unserved.",
  },
  elastic: {
    name: "What does it cost to keep up?",
    description:
      "More machines are rented as work piles up, and some hosts fail on the way. See the bill, the electricity and the carbon.",
  },
});

/** @param {View} view */
export async function show(view) {
  view.title("Start");
  const [examples, traces] = await Promise.all([loadExamples(), allTraces(view.signal)]);
  const leading = LEADING.flatMap(([id, wording]) =>
    examples.filter((example) => example.id === id).map((example) => ({ example, wording })),
  );
  const rest = examples.filter((example) => !leading.some((lead) => lead.example === example));
  const first = leading[0]?.example ?? examples[0];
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
  const cards = leading.map(({ example, wording }) => exampleCard(example, traces, wording));
  fill(
    view.root,
    welcome,
    h(
      "section",
      { class: "stack shelf" },
      h("h2", {}, "Start with a question"),
      h("ul", { class: "gallery leading" }, cards),
    ),
    h("section", { class: "stack shelf" }, h("h2", {}, "More examples"), shelves(view, rest, traces)),
  );
}
