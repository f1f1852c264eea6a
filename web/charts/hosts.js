// How busy the hosts of a run were.

import { quantity } from "../logic/format.js";
import { heatDrawing, heatRows } from "./heat.js";
import { timeAxis } from "./zoom.js";

/**
 * @param {HeatMap} map
 * @param {Span | null} span
 * @returns {Chart | string}
 */
export function hostsChart({ bands, hosts_per_band, edges_s, utilisation }, span) {
  if (bands.length === 0 || edges_s.length < 2) return "No host was used for any length of time.";
  const time = timeAxis(span, edges_s[edges_s.length - 1]);
  const values = utilisation.map((row) => row.map((share) => share * 100));
  const over = hosts_per_band > 1 ? ` and up to ${hosts_per_band} neighbouring hosts` : "";
  // On the full scale, a cloud that is nearly idle would be blank.
  const greatest = Math.max(...values.map((row) => Math.max(...row)));
  const most = [1, 2, 5, 10, 20].find((top) => greatest > 0 && greatest <= top) ?? 100;
  return {
    draw: heatDrawing({ names: bands, edges_s, values, rowTitle: "Host", valueTitle: "Busy cores (%)", most, time }),
    rows: () => [["hosts", "from_s", "to_s", "utilisation"], ...heatRows(bands, edges_s, utilisation)],
    key: `Each cell is a mean over ${quantity(edges_s[1] - edges_s[0], "s")}${over}.${most < 100 ? ` The colours end at ${most}%.` : ""}`,
    time: time.scale,
  };
}
