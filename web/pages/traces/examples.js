// The shipped examples that a trace can be tried in.

import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { count } from "../../logic/format.js";
import { button, linkButton } from "../../ui/controls.js";
import { card } from "../../ui/layout.js";
import { plainTable, unseen } from "../../ui/table.js";
import { lacking, placeIn, runExample, runsOf } from "../start/example.js";

/**
 * @param {Trace} trace
 * @param {Example[]} examples
 * @param {Trace[]} traces
 */
export function fittingCard(trace, examples, traces) {
  const fitting = examples.filter((example) => placeIn(example, traces, trace));
  const rows = fitting
    .sort((a, b) => Number(a.is_experiment) - Number(b.is_experiment))
    .map((example) => {
      const { name } = example.document;
      const others = lacking(example, traces).filter((source) => source.name !== placeIn(example, traces, trace));
      const run =
        others.length > 0
          ? h("small", {}, `Also needs ${others.map((source) => source.name).join(", ")}`)
          : button("Run", () => runExample(example, traces, trace), {
              icon: "play",
              kind: "small",
              name: `Run ${name} on this trace`,
            });
      const edit = linkButton("Edit", href("new", { example: example.id, trace: trace.id }), {
        icon: "edit",
        kind: "bare",
        name: `Edit ${name} on this trace`,
      });
      return [name, count(runsOf(example), "run"), h("div", { class: "row end" }, run, edit)];
    });
  return (
    rows.length > 0 &&
    card(
      "Examples that it fits",
      h("small", {}, "Their hosts were sized for other traces."),
      plainTable("Table of examples", ["Example", "Size", unseen("Actions")], rows),
    )
  );
}
