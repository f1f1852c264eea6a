// Where a run's power came from: over time, and in all.

import { get } from "../../api/client.js";
import { figure } from "../../charts/figure.js";
import { spanOf } from "../../charts/zoom.js";
import { h } from "../../core/dom.js";
import { quantity } from "../../logic/format.js";
import { runName } from "../../logic/labels.js";
import { books, capOf, hasOwnSupply } from "../../logic/supply.js";
import { card, footnote } from "../../ui/layout.js";
import { shares } from "../../ui/shares.js";

/**
 * @param {View} view
 * @param {AbortSignal} signal
 * @param {RunDetail} run
 * @param {(span: Span | null) => void} onZoom
 */
export function supplyFigure(view, signal, run, onZoom) {
  /** @param {AbortSignal} own */
  async function produce(own) {
    const [span, { SUPPLY, supplyChart }] = [spanOf(view), await import("../../charts/supply.js")];
    /** @type {Lines} */
    const { series } = await get(`runs/${run.id}/charts/series`, { ...span, names: SUPPLY, points: 5000 }, own);
    return supplyChart(series, span, capOf(run.scenario));
  }
  return figure(signal, { title: "Supply of power", subject: () => runName(run), produce, onZoom });
}

/**
 * @param {Run} run
 * @param {Metric[]} metrics
 */
export function booksCard({ summary }, metrics) {
  if (!summary || !hasOwnSupply(summary)) return null;
  /** @type {(name: string, head: string, entries: [string, string, number][]) => HTMLElement} */
  const side = (name, head, entries) => {
    const parts = entries.map(([text, metric, kwh]) => {
      const title = metrics.find((it) => it.name === metric)?.meaning;
      return /** @type {[Child, number]} */ ([h("span", { title }, text), kwh]);
    });
    return shares(name, [head, "Energy"], "kWh", parts);
  };
  const { sources, uses } = books(summary);
  const [whole, taken, given] = [
    uses.reduce((sum, entry) => sum + entry[2], 0),
    summary.battery_charged_kwh,
    summary.battery_discharged_kwh,
  ].map((kwh) => quantity(kwh, "kWh"));
  const hasBatteries = Boolean(summary.battery_charged_kwh || summary.battery_discharged_kwh);
  return card(
    "Books of the energy",
    null,
    h("div", { class: "books" }, side("Table of sources", "Came from", sources), side("Table of uses", "Went to", uses)),
    footnote(
      `Each side adds up to ${whole}.`,
      hasBatteries && ` Batteries took in ${taken} and gave ${given}.`,
    ),
  );
}
