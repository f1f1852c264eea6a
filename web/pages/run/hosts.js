// The chart of a run's hosts: how busy they were and, once the run is repeated, their states and the moves between them.

import { get } from "../../api/client.js";
import { MOST_ROWS, readTable } from "../../api/tables.js";
import { figure } from "../../charts/figure.js";
import { spanOf } from "../../charts/zoom.js";
import { once } from "../../core/async.js";
import { runName } from "../../logic/labels.js";
import { allEvents, replayControl } from "./replay.js";

/**
 * @param {View} view
 * @param {AbortSignal} signal
 * @param {RunDetail} run One that has its table of hosts.
 * @param {(span: Span | null) => void} onZoom
 */
export function hostsFigure(view, signal, run, onZoom) {
  /** @type {() => Promise<HeatMap>} */
  const load = once(() => get(`runs/${run.id}/charts/hosts`, {}, signal));
  /** @type {import("../../charts/host-states.js").HostRecord | undefined} */
  let record;
  let problem = "";

  async function addStates() {
    const [events, { hostStates }] = await Promise.all([allEvents(run, "host", signal), import("../../logic/history.js")]);
    const states = hostStates(events, run.summary?.simulated_s ?? 0).filter(({ state }) => state !== "running");
    if (states.length === 0 && !run.tables.migrations && !problem) return;
    const [hosts, moves] = await Promise.all(
      ["hosts", "migrations"].map((name) => readTable(run, name, { limit: MOST_ROWS }, signal)),
    );
    record = { hosts: hosts.rows.map(({ host }) => host), states, moves: moves.rows, totalMoves: moves.total };
    problem = "";
    await chart.refresh();
  }

  async function produce() {
    const [map, { hostsChart }, { withStates }] = await Promise.all([
      load(),
      import("../../charts/hosts.js"),
      import("../../charts/host-states.js"),
    ]);
    const span = spanOf(view);
    const heat = hostsChart(map, span);
    if (typeof heat === "string") return heat;
    replay.offer();
    return record ? withStates(heat, map, record, span) : { ...heat, note: problem };
  }

  const fail = (/** @type {string} */ why) => ((problem = `The states are not shown. ${why}`), chart.refresh());
  const replay = replayControl(run, "Show states and moves", addStates, fail);
  const chart = figure(signal, { title: "Hosts", subject: () => runName(run), tools: replay.element, produce, onZoom });
  return chart;
}
