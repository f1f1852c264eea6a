// Series in panels over one time axis: those of one run, or of several laid over each other.

import { scaleFor } from "../logic/format.js";
import { axisTitle, label } from "../logic/labels.js";
import { envelope, isTotal, withGaps } from "../logic/series.js";
import { axis, faded, frame, legendName, markOf, plain, stacked } from "./style.js";
import { timeAxis } from "./zoom.js";

/**
 * @typedef {object} Source What is drawn in one colour.
 * @property {string} name
 * @property {number} position
 * @property {{id: string, series: Line[]}[]} runs Several differ only by seed.
 *
 * @typedef {{time_s: number[], values: (number | null)[], style: "main" | "faint" | "least" | "most", isStepped: boolean}} Curve
 */

const PANEL_GAP = 26;

/**
 * @param {Line} line
 * @param {Curve["style"]} style
 * @returns {Curve}
 */
function curveOf(line, style) {
  const isStepped = !line.thinned && !isTotal(line);
  return { ...(isStepped ? withGaps(line) : line), style, isStepped };
}

/**
 * @param {Line[]} lines
 * @param {ReturnType<typeof envelope>} band
 * @returns {Curve[]}
 */
function curvesOf(lines, band) {
  if (!band) return lines.map((line) => curveOf(line, "main"));
  const { time_s } = band;
  const [end, isStepped] = [time_s[time_s.length - 1], !isTotal(lines[0])];
  const tails = lines.flatMap((line) => {
    const next = line.time_s.findIndex((time) => time > end);
    if (next < 1) return [];
    return [curveOf({ ...line, time_s: line.time_s.slice(next - 1), values: line.values.slice(next - 1) }, "faint")];
  });
  /** @type {[Curve["style"], number[]][]} */
  const parts = [
    ["least", band.least],
    ["most", band.most],
    ["main", band.mean],
  ];
  return [...tails, ...parts.map(([style, values]) => ({ time_s, values, style, isStepped }))];
}

/**
 * @param {string} name
 * @param {Source[]} sources
 */
function panelOf(name, sources) {
  const parts = sources.map((source) => {
    const lines = source.runs.flatMap(({ id, series }) =>
      series.filter((line) => line.name === name).map((line) => ({ ...line, id })),
    );
    const band = lines.length > 1 ? envelope(lines) : null;
    return { source, lines, band, curves: curvesOf(lines, band) };
  });
  const lines = parts.flatMap((part) => part.lines);
  return lines.length === 0
    ? []
    : [
        {
          name,
          parts,
          lines,
          unit: lines[0].unit,
          scale: scaleFor(
            lines[0].unit,
            lines.flatMap((line) => line.values),
          ),
        },
      ];
}

/** @param {ReturnType<typeof panelOf>} panels */
function rowsOf(panels) {
  const rows = panels.flatMap(({ name, unit, parts }) =>
    parts.flatMap(({ source, lines, band }) => [
      ...lines.flatMap((line) =>
        line.time_s.map((time, at) => [
          source.name,
          line.id,
          name,
          unit,
          line.thinned ? "thinned" : "exact",
          time,
          line.values[at],
        ]),
      ),
      ...(band
        ? /** @type {const} */ (["mean", "least", "most"]).flatMap((kind) =>
            band.time_s.map((time, at) => [source.name, null, name, unit, kind, time, band[kind][at]]),
          )
        : []),
    ]),
  );
  return [["label", "run", "series", "unit", "kind", "time_s", "value"], ...rows];
}

/**
 * @param {{names: string[], sources: Source[], span: Span | null, hasLegend: boolean}} content
 * @returns {Chart | string}
 */
export function seriesChart({ names, sources, span, hasLegend }) {
  const panels = names.flatMap((name) => panelOf(name, sources));
  if (panels.length === 0)
    return names.length > 0 ? "The chosen series are undefined here." : "Choose a series to draw.";
  const [lines, parts] = [panels.flatMap((panel) => panel.lines), panels.flatMap((panel) => panel.parts)];
  const time = timeAxis(span, Math.max(...lines.map((line) => line.time_s.at(-1) ?? 0)));
  const height = panels.length * (panels.length === 1 ? 300 : hasLegend ? 190 : 135);
  const absent = names.filter((name) => panels.every((panel) => panel.name !== name));

  /** @type {Chart["draw"]} */
  function draw(theme, width) {
    const listed = new Set();
    const traces = panels.flatMap(({ name, parts, scale }, row) =>
      parts.flatMap(({ source, curves }) =>
        curves.map(({ time_s, values, style, isStepped }) => {
          const { color, dash } = markOf(theme, source.position);
          const showlegend = style === "main" && !listed.has(source);
          if (showlegend) listed.add(source);
          return {
            x: time_s.map((time_s) => time_s / time.scale.per),
            y: values.map((value) => (value === null ? null : value / scale.per)),
            yaxis: `y${row + 1}`,
            mode: "lines",
            line: {
              color: style === "faint" ? faded(color, 0.45) : color,
              dash,
              width: { main: 1.5, faint: 1, least: 0, most: 0 }[style],
              shape: isStepped ? "vh" : "linear",
            },
            ...(style === "most" && { fill: "tonexty", fillcolor: faded(color, 0.16) }),
            ...(!hasLegend && !values.includes(null) && { fill: "tozeroy", fillcolor: faded(color, 0.08) }),
            name: hasLegend ? legendName(theme, width, source.name) : "",
            showlegend,
            ...(style === "main"
              ? {
                  hovertemplate: `${plain(hasLegend ? source.name : label(name))}<br><b>%{y:,.5~r} ${plain(scale.unit)}</b> at %{x:,.5~r} ${time.scale.unit}<extra></extra>`,
                }
              : { hoverinfo: "skip" }),
          };
        }),
      ),
    );
    const [share, gap] = [(1 + PANEL_GAP / height) / panels.length, PANEL_GAP / height];
    const axes = panels.map(({ name, scale }, row) => {
      const domain = [Math.max(0, 1 - (row + 1) * share + gap), 1 - row * share];
      const [title, room] = [axisTitle(name, scale), height / panels.length - PANEL_GAP];
      return [`yaxis${row ? row + 1 : ""}`, axis(theme, title, { domain, rangemode: "tozero", nticks: 5 }, room)];
    });
    const layout = {
      ...(hasLegend
        ? frame(
            theme,
            width,
            height,
            sources.map((source) => source.name),
          )
        : stacked(theme, width, height)),
      ...Object.fromEntries(axes),
      xaxis: {
        ...time.layout(theme),
        anchor: `y${panels.length > 1 ? panels.length : ""}`,
        showspikes: true,
        spikemode: "across",
        spikethickness: 1,
        spikedash: "solid",
        spikecolor: theme.axis,
      },
      ...(!hasLegend && { hovermode: "x", hoversubplots: "axis" }),
    };
    return { traces, layout };
  }

  const notes = [
    ...panels.map(({ name, parts }) => {
      const lacking = parts.filter((part) => part.lines.length === 0).map((part) => part.source.name);
      return lacking.length > 0 && `${label(name)} is undefined for ${lacking.join("; ")}.`;
    }),
    absent.length > 0 && `Undefined here: ${absent.map(label).join(", ")}.`,
    parts.some(({ lines, band }) => lines.length > 1 && !band) &&
      "Where points are missing, each seed is drawn and no mean.",
    "Values other than running totals are means over an interval. Drag to zoom.",
  ];
  const keys = [
    parts.some(({ band }) => band) &&
      "Line: mean over seeds. Band: minimum to maximum. Faint: runs that continue after the shortest one ends.",
    lines.some((line) => line.thinned) && "Long series are thinned, keeping their peaks.",
  ];
  return {
    draw,
    rows: () => rowsOf(panels),
    key: keys.filter(Boolean).join(" "),
    note: notes.filter(Boolean).join(" "),
    time: time.scale,
  };
}
