// The sources of power stacked against the load, over the charge of the batteries.

import { scaleFor } from "../logic/format.js";
import { withUnit } from "../logic/labels.js";
import { axis, faded, legendName, plain, stacked } from "./style.js";
import { timeAxis } from "./zoom.js";

/**
 * From the axis outwards. Each takes the part of its series that has its `sign` once it is multiplied by `flip`.
 * `colour` is a position among the theme's.
 */
const BANDS = [
  { text: "Sun", name: "solar_w", sign: 1, flip: 1, colour: 4 },
  { text: "Wind", name: "wind_w", sign: 1, flip: 1, colour: 0 },
  { text: "From battery", name: "battery_w", sign: 1, flip: 1, colour: 2 },
  { text: "Grid", name: "grid_w", sign: 1, flip: 1, colour: -1 },
  { text: "To battery", name: "battery_w", sign: -1, flip: 1, colour: 3 },
  { text: "Spilled", name: "spilled_w", sign: -1, flip: -1, colour: 1 },
];
/** The series that it draws. */
export const SUPPLY = [...new Set(BANDS.map(({ name }) => name)), "power_w", "battery_kwh"];
const [POWER_HEIGHT, CHARGE_HEIGHT, GAP] = [260, 110, 26];

/**
 * @param {Line[]} series
 * @param {boolean} isStacked
 */
function bandsOf(series, isStacked) {
  /** The outer edge so far, by sign. @type {Map<number, number[]>} */
  const edges = new Map();
  return BANDS.flatMap((band) => {
    const line = series.find(({ name }) => name === band.name);
    const sizes = line?.values.map((value) => Math.max(0, band.sign * band.flip * value)) ?? [];
    if (!line || !sizes.some(Boolean)) return [];
    const inner = isStacked ? edges.get(band.sign) : undefined;
    const edge = sizes.map((size, at) => band.sign * size + (inner?.[at] ?? 0));
    edges.set(band.sign, edge);
    return [{ ...band, time_s: line.time_s, sizes, edge, isFirst: !inner }];
  });
}

/**
 * @param {Line[]} series
 * @param {Span | null} span
 * @param {number | undefined} cap_w
 * @returns {Chart | string}
 */
export function supplyChart(series, span, cap_w) {
  const [load, charge] = ["power_w", "battery_kwh"].map((name) => series.find((line) => line.name === name));
  if (!load || load.values.length === 0) return "The run has no power to show here.";
  // Thinning keeps other times of each series, so they no longer add up.
  const isStacked = !series.some((line) => line.thinned);
  const bands = bandsOf(series, isStacked);
  const time = timeAxis(span, load.time_s.at(-1) ?? 0);
  const [power, energy] = [
    scaleFor("W", [...load.values, ...bands.flatMap(({ edge }) => edge), cap_w]),
    scaleFor("kWh", charge?.values ?? []),
  ];
  const height = POWER_HEIGHT + (charge ? GAP + CHARGE_HEIGHT : 0);
  const shape = isStacked ? "vh" : "linear";

  /** @type {Chart["draw"]} */
  function draw(theme, width) {
    /** @type {(text: string, time_s: number[], values: number[], scale: Scale, told?: number[]) => object} */
    const curve = (text, time_s, values, { per, unit }, told = values) => ({
      x: time_s.map((it) => it / time.scale.per),
      y: values.map((it) => it / per),
      customdata: told.map((it) => it / per),
      mode: "lines",
      name: legendName(theme, width, text),
      hovertemplate: `${plain(text)}: <b>%{customdata:,.5~r} ${unit}</b><extra></extra>`,
    });
    const filled = bands.map(({ text, time_s, edge, sizes, colour, isFirst }) => {
      const color = theme.colours[colour] ?? theme.axis;
      return {
        ...curve(text, time_s, edge, power, sizes),
        line: { color, width: isStacked ? 0 : 1.2, shape },
        ...(isStacked && { fill: isFirst ? "tozeroy" : "tonexty", fillcolor: faded(color, theme.isPaper && colour < 0 ? 0.25 : 0.65) }),
      };
    });
    const green = theme.colours[2];
    const traces = [
      ...filled,
      { ...curve("Load", load?.time_s ?? [], load?.values ?? [], power), line: { color: theme.text, width: 1.5, shape } },
      cap_w !== undefined && {
        ...curve("Cap", [0, load?.time_s.at(-1) ?? 0], [cap_w, cap_w], power),
        line: { color: theme.colours[1], width: 1.5, dash: "dash" },
      },
      charge && {
        ...curve("Stored", charge.time_s, charge.values, energy),
        yaxis: "y2",
        line: { color: green, width: 1.5 },
        fill: "tozeroy",
        fillcolor: faded(green, 0.12),
        showlegend: false,
      },
    ].flatMap((trace) => trace || []);
    const names = [...bands.map(({ text }) => text), "Load", ...(cap_w === undefined ? [] : ["Cap"])];
    const fromZero = { rangemode: "tozero", nticks: 6 };
    const layout = {
      ...stacked(theme, width, height, names),
      hovermode: "x unified",
      xaxis: { ...time.layout(theme), anchor: charge ? "y2" : "y" },
      yaxis: axis(theme, withUnit("Power", power.unit), { ...fromZero, domain: [1 - POWER_HEIGHT / height, 1] }),
      ...(charge && {
        yaxis2: axis(theme, withUnit("Stored", energy.unit), { ...fromZero, nticks: 4, domain: [0, CHARGE_HEIGHT / height] }),
      }),
    };
    return { traces, layout };
  }

  const rows = () => [
    ["series", "unit", "kind", "time_s", "value"],
    ...series.flatMap(({ name, unit, thinned, time_s, values }) =>
      time_s.map((time, at) => [name, unit, thinned ? "thinned" : "exact", time, values[at]]),
    ),
  ];
  const keys = [
    bands.some(({ sign }) => sign < 0) && "Power that is stored or spilled is drawn below zero. The load is what is above zero minus what is below.",
    cap_w !== undefined && bands.length > 0 && "The power cap applies to the load.",
    isStacked ? "Powers are means over an interval." : "Long series are thinned, and so not stacked. Zoom in to stack them.",
  ];
  return { draw, rows, key: keys.filter(Boolean).join(" "), time: time.scale };
}
