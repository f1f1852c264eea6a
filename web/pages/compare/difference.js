// Chooses two runs of a comparison, and asks where their difference comes from.

import { get } from "../../api/client.js";
import { isAbort, latest } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { counted } from "../../logic/entries.js";
import { shorten } from "../../logic/labels.js";
import { button, inline, select } from "../../ui/controls.js";
import { card } from "../../ui/layout.js";
import { failure, loading } from "../../ui/states.js";

/** @param {Entry[]} entries */
const sidesOf = (entries) =>
  entries.flatMap((entry) =>
    counted(entry).map(({ run, seed }, _, all) => ({
      run,
      seed,
      entry,
      mark: all.length > 1 ? `${entry.letter}, seed ${seed}` : entry.letter,
    })),
  );

/** @param {View} view */
export function differenceCard(view) {
  const [tools, body] = [h("div", { class: "row" }), h("div", { class: "stack padded breakdown" })];
  const element = card("Where the difference comes from", tools, body);
  const next = latest(view.signal);
  /** The runs that the body is about. */
  let shown = "";

  /** @param {import("./breakdown.js").Side[]} pair */
  async function explain(pair) {
    const signal = next();
    fill(body, loading("Running both again…"));
    try {
      const { breakdown } = await import("./breakdown.js");
      fill(body, breakdown(await get(`runs/${pair[0].run.id}/difference/${pair[1].run.id}`, {}, signal), pair));
    } catch (error) {
      const retry = () => explain(pair);
      if (!isAbort(error)) fill(body, failure(error, retry));
    }
  }

  /**
   * @param {Entry[]} entries
   * @param {Entry} baseline
   */
  function update(entries, baseline) {
    const sides = sidesOf(entries);
    element.hidden = sides.length < 2;
    if (element.hidden) return;
    const chosen = view.list("pair");
    const first =
      sides.find(({ run }) => run.id === chosen[0]) ?? sides.find(({ entry }) => entry === baseline) ?? sides[0];
    const others = sides.filter((side) => side !== first);
    // With another seed, the workload may be another too.
    const second =
      others.find(({ run }) => run.id === chosen[1]) ??
      others.find(({ seed }) => seed === first.seed) ??
      others.find(({ entry }) => entry !== first.entry) ??
      others[0];
    const pair = [first, second];
    const options = sides.map(({ run, mark, entry }) => ({
      value: run.id,
      label: `${mark}: ${shorten(entry.label, 30)}`,
    }));
    const choices = ["From", "To"].map((name, at) => {
      const [own, other] = [pair[at].run.id, pair[1 - at].run.id];
      const choose = (/** @type {string} */ id) => {
        const ids = [id, id === other ? own : other];
        view.set({ pair: at === 0 ? ids : ids.reverse() });
        update(entries, baseline);
      };
      return inline(name, select(options, own, choose));
    });
    patch(
      tools,
      (sides.length > 2 || chosen.length > 0) && choices,
      button("Explain", () => explain(pair), { kind: "small" }),
    );
    const subject = String(pair.flatMap(({ run, mark }) => [run.id, mark]));
    if (subject === shown) return;
    shown = subject;
    next();
    const offer =
      "For two runs of one workload: time and energy by cause, the tasks that gained and lost most, and the first decision that differs. Both are simulated again.";
    fill(body, h("p", { class: "quiet" }, offer));
  }

  return { element, update };
}
