// Draws over the heat map of hosts when they were not on, and the moves of VMs between them.

import { count, quantity } from "../logic/format.js";
import { label } from "../logic/labels.js";
import { faded, legendName, plain, stacked } from "./style.js";

/**
 * @typedef {object} HostRecord
 * @property {string[]} hosts In the order of the heat map.
 * @property {import("../logic/history.js").Stretch[]} states All but `running`.
 * @property {import("../api/tables.js").Row[]} moves The first rows of the table of migrations.
 * @property {number} totalMoves
 */

const [MOST_STATES, MOST_MOVES] = [5000, 500];
const CHANGING = ["switching_on", "switching_off", "suspending", "resuming"];

/** A scenario names its own states of sleep. @param {string} state */
const kindOf = (state) =>
  CHANGING.includes(state) ? "Switching" : ["off", "failed", "absent"].includes(state) ? label(state) : "Asleep";

/**
 * None is blue, as busy cores are, and the patterns tell them apart without colour.
 * @param {Theme} theme
 * @param {string} kind
 */
function markerOf({ colours, axis, quiet, ground }, kind) {
  const hatched = (/** @type {string} */ shape, /** @type {string} */ fgcolor) => ({
    color: ground,
    pattern: { shape, fgcolor, bgcolor: ground, size: 5, solidity: 0.3 },
  });
  if (kind === "Failed") return { color: colours[1], line: { color: colours[1], width: 1 } };
  if (kind === "Switching") return { color: colours[4] };
  return kind === "Off" ? hatched("/", axis) : kind === "Absent" ? hatched(".", quiet) : hatched("\\", colours[2]);
}

/**
 * @param {Chart} heat
 * @param {HeatMap} map
 * @param {HostRecord} record
 * @param {Span | null} span
 * @returns {Chart}
 */
export function withStates(heat, { hosts_per_band }, record, span) {
  const per = heat.time?.per ?? 1;
  // The hosts of a band share its height, and the last band may have fewer.
  const places = new Map(
    record.hosts.map((host, at) => {
      const band = Math.floor(at / hosts_per_band);
      const size = Math.min(hosts_per_band, record.hosts.length - band * hosts_per_band);
      return [host, { y: band - 0.5 + ((at % hosts_per_band) + 0.5) / size, height: 1 / size }];
    }),
  );
  const isSeen = (/** @type {number} */ from_s, /** @type {number} */ to_s) =>
    !span || (to_s >= span.from_s && from_s <= span.to_s);
  const seen = record.states.filter(({ from_s, to_s }) => isSeen(from_s, to_s));
  const failures = seen.filter(({ state }) => state === "failed");
  const states = [seen, failures].find(({ length }) => length <= MOST_STATES) ?? [];
  const moved = record.moves.filter((move) => move.state === "finished" && isSeen(move.start_s, move.end_s));
  const moves = moved.length <= MOST_MOVES ? moved : [];
  const kinds = [...Map.groupBy(states, ({ state }) => kindOf(state))].sort(([a], [b]) => a.localeCompare(b));

  /** @type {Chart["draw"]} */
  function draw(theme, width) {
    const { traces, layout } = heat.draw(theme, width);
    const bars = kinds.map(([kind, own]) => ({
      type: "bar",
      orientation: "h",
      name: legendName(theme, width, kind),
      y: own.map(({ first }) => places.get(first.host ?? "")?.y),
      width: own.map(({ first }) => places.get(first.host ?? "")?.height),
      base: own.map(({ from_s }) => from_s / per),
      x: own.map(({ from_s, to_s }) => (to_s - from_s) / per),
      marker: { line: { width: 0 }, ...markerOf(theme, kind) },
      hovertext: own.map(
        ({ first, state, from_s, to_s }) =>
          `${plain(first.host ?? "")}: <b>${plain(label(state))}</b><br>from ${quantity(from_s, "s")}, for ${quantity(to_s - from_s, "s")}`,
      ),
      hoverinfo: "text",
    }));
    const lines = {
      mode: "lines+markers",
      name: legendName(theme, width, "Move"),
      x: moves.flatMap((move) => [move.start_s / per, move.end_s / per, null]),
      y: moves.flatMap((move) => [places.get(move.from)?.y, places.get(move.to)?.y, null]),
      line: { color: faded(theme.colours[3], moves.length > 50 ? 0.55 : 1), width: 1 },
      marker: { color: theme.colours[3], size: moves.flatMap(() => [0, 5, 0]), opacity: 1, line: { width: 0 } },
      hovertext: moves.flatMap(({ vm, from, to, cause }) =>
        Array(3).fill(`<b>VM ${vm}</b> from ${plain(from)} to ${plain(to)}<br>${plain(label(cause))}`),
      ),
      hoverinfo: "text",
    };
    const names = [...kinds.map(([kind]) => kind), ...(moves.length > 0 ? ["Move"] : [])];
    const height = layout.height - layout.margin.t - layout.margin.b;
    return {
      traces: [...traces, ...bars, ...(moves.length > 0 ? [lines] : [])],
      layout: { ...layout, ...stacked(theme, width, height, names), barmode: "overlay" },
    };
  }

  function rows() {
    const [head, ...cells] = heat.rows();
    return [
      [...head, "state", "vm", "to_host"],
      ...cells.map((row) => [...row, null, null, null]),
      ...states.map(({ first, from_s, to_s, state }) => [first.host, from_s, to_s, null, state, null, null]),
      ...moves.map(({ from, start_s, end_s, vm, to }) => [from, start_s, end_s, null, "move", vm, to]),
    ];
  }

  const notes = [
    states !== seen &&
      `${count(seen.length, "state")} are too many to draw${states.length > 0 ? ", so only failures are" : ""}. Zoom in to 5,000 or fewer.`,
    moves !== moved && `${count(moved.length, "move")} are too many to draw. Zoom in to 500 or fewer.`,
    record.totalMoves > record.moves.length && `Only the first ${count(record.moves.length, "move")} were read.`,
  ];
  const key = [heat.key, moves.length > 0 && "A line is the move of a VM, with a dot where it arrived."];
  return { ...heat, draw, rows, key: key.filter(Boolean).join(" "), note: notes.filter(Boolean).join(" ") };
}
