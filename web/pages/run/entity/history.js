// The timeline and the events of a task, a VM or a host, for which the server runs the scenario again.

import { apiUrl, get } from "../../../api/client.js";
import { rowsOf } from "../../../api/tables.js";
import { figure } from "../../../charts/figure.js";
import { spanOf, zoomControl } from "../../../charts/zoom.js";
import { isAbort } from "../../../core/async.js";
import { fill, h } from "../../../core/dom.js";
import { number, quantity } from "../../../logic/format.js";
import { runName } from "../../../logic/labels.js";
import { linkButton } from "../../../ui/controls.js";
import { failure, loading, messageOf, notice, prose } from "../../../ui/states.js";
import { eventList } from "./events.js";
import { timelineChart } from "./timeline.js";

/**
 * @param {Run} run
 * @param {string} text
 * @param {Query} [query]
 */
const perfettoLink = (run, text, query = {}) =>
  linkButton(text, apiUrl(`runs/${run.id}/history`, { ...query, format: "perfetto" }), { icon: "download" });

/**
 * @param {View} view
 * @param {AbortSignal} signal
 * @param {RunDetail} run
 * @param {import("./page.js").Entity} entity
 * @param {HTMLElement} place
 */
export async function showHistory(view, signal, run, entity, place) {
  fill(place, h("div", { class: "card" }, loading("Running the scenario again for its events…")));
  try {
    /** @type {TablePage} */
    const page = await get(`runs/${run.id}/history`, { ...entity.query, format: "json" }, signal);
    const events = /** @type {import("../../../logic/history.js").Happening[]} */ (rowsOf(page));
    const [isCut, last_s] = [page.total_rows > events.length, events.at(-1)?.time_s ?? 0];
    const until_s = isCut ? last_s : Math.max(last_s, run.summary?.simulated_s ?? 0);
    const lanes = await entity.lanes(events, until_s);
    const life = { from_s: entity.life[0] ?? 0, to_s: entity.life[1] ?? until_s };
    const span = () => spanOf(view) ?? life;

    const zoom = zoomControl(view, () => life.to_s, () => (chart.refresh(), list.update({})));
    const chart = figure(signal, {
      title: "Timeline",
      subject: () => `${runName(run)} ${entity.title}`,
      produce: () => timelineChart(lanes, span()),
      tools: zoom.element,
      onZoom: zoom.zoom,
    });
    const links = [perfettoLink(run, "These events for Perfetto", entity.query), perfettoLink(run, "All events for Perfetto")];
    const list = eventList(view, signal, run, events, span, links);
    const cut = `These are the first ${number(events.length)} of ${number(page.total_rows)} events, until ${quantity(last_s, "s")}.`;
    fill(place, isCut && notice("warning", cut), entity.account?.(events, until_s), chart.element, list.element);
    chart.refresh();
    list.update();
  } catch (error) {
    if (isAbort(error)) return;
    const isGone = Object(error).status === 409;
    const retry = () => showHistory(view, signal, run, entity, place);
    fill(place, isGone ? notice("info", "There is no timeline, and no events. ", prose(messageOf(error))) : failure(error, retry));
  }
}
