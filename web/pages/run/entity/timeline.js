// Stretches of time as bars, in named lanes.

import { axis, frame, laneBars, legendName, plain } from "../../../charts/style.js";
import { timeAxis } from "../../../charts/zoom.js";
import { count, quantity } from "../../../logic/format.js";
import { label } from "../../../logic/labels.js";
import { stack } from "../../../logic/lanes.js";

/** Its `state` gives the colour, and its `text` is written on it. @typedef {{state: string, from_s: number, to_s: number, text?: string}} Mark */
/** @typedef {{name: string, marks: Mark[]}} Lane */

const MOST_MARKS = 2000;
/** Positions among the theme's colours, so that a state looks the same on every page. Any other has the last but one. */
const COLOURS = new Map(
  Object.entries({
    ...{ on_a_host: 0, on_this_host: 0, failed: 1, lost: 1, interrupted: 1, running: 2, moving: 3, switching_off: 3 },
    ...{ paused: 6, waiting: 4, queued: 4, switching_on: 4, waiting_for_host: 6, off: 6, absent: 6, copying_image: 3 },
  }),
);

/**
 * @param {Lane[]} all
 * @param {Span} span
 * @returns {Chart | string}
 */
export function timelineChart(all, span) {
  const seen = all
    .map(({ name, marks }) => ({ name, marks: marks.filter((it) => it.to_s > span.from_s && it.from_s < span.to_s) }))
    .filter(({ marks }) => marks.length > 0);
  const [lanes, crowded] = [true, false].map((fits) => seen.filter(({ marks }) => marks.length <= MOST_MARKS === fits));
  const note = crowded
    .map(({ name, marks }) => `${name}: ${count(marks.length, "bar")} are too many to draw. Zoom in to 2,000 or fewer.`)
    .join(" ");
  if (lanes.length === 0) return note || "Nothing happened in this span of time.";
  const bars = lanes.flatMap(({ marks }, lane) =>
    marks.map((mark) => ({ ...mark, lane, start_s: mark.from_s, end_s: mark.to_s })),
  );
  const { rows, edges } = stack(bars, lanes.length);
  const [total, time] = [edges[lanes.length], timeAxis(span, span.to_s)];
  const states = [...Map.groupBy(bars.keys(), (at) => bars[at].state)];

  /** @type {Chart["draw"]} */
  function draw(theme, width) {
    const traces = states.map(([state, members]) => {
      const [own, color] = [members.map((at) => bars[at]), theme.colours[COLOURS.get(state) ?? 5]];
      // Cut to the span, so that its text is in the middle of what is seen.
      const starts = own.map((bar) => Math.max(bar.from_s, span.from_s));
      return {
        ...laneBars(theme, { color, opacity: 0.4, outline: 0.8 }, bars.length <= 300 && own.map((bar) => bar.text ?? "")),
        name: legendName(theme, width, label(state)),
        y: members.map((at) => rows[at] + 0.5),
        base: starts.map((start_s) => start_s / time.scale.per),
        x: own.map((bar, at) => (Math.min(bar.to_s, span.to_s) - starts[at]) / time.scale.per),
        hovertext: own.map(
          (bar) =>
            `<b>${plain(bar.text ?? label(state))}</b><br>from ${quantity(bar.from_s, "s")}, for ${quantity(bar.to_s - bar.from_s, "s")}`,
        ),
      };
    });
    const names = states.map(([state]) => label(state));
    const yaxis = axis(theme, "", {
      tickvals: lanes.map((_, at) => edges[at] + 0.5),
      ticktext: lanes.map(({ name }) => plain(theme.rename(name))),
      range: [total, 0],
      showgrid: false,
    });
    const layout = {
      ...frame(theme, width, Math.min(520, Math.max(80, total * 28)), names),
      barmode: "overlay",
      uniformtext: { mode: "hide", minsize: 10 },
      xaxis: time.layout(theme),
      yaxis,
    };
    return { traces, layout };
  }

  return {
    draw,
    rows: () => [
      ["lane", "state", "what", "from_s", "to_s"],
      ...bars.map((bar) => [lanes[bar.lane].name, bar.state, bar.text ?? null, bar.from_s, bar.to_s]),
    ],
    note,
    time: time.scale,
  };
}
