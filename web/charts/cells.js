// The cells of an experiment, as box plots or as means with their intervals.

import { scaleFor, scaled } from "../logic/format.js";
import { axisTitle, settingLabel, shorten } from "../logic/labels.js";
import { axis, faded, frame, legendName, markOf, plain } from "./style.js";

/** Levels that share a long beginning are told apart by their number. @param {string[]} names @param {number} most */
function abridge(names, most) {
  const short = names.map((name) => shorten(name, most));
  return new Set(short).size === names.length ? short : short.map((name, at) => `${at + 1}. ${name}`);
}

/**
 * The first factor runs along the axis, and the others give the colours if there are enough of those.
 * @param {Analysis} analysis
 */
function arrange({ cells, factors }) {
  const rest = (/** @type {CellFigures} */ cell) => cell.levels.slice(1).join(", ");
  const isSplit = factors.length > 1 && new Set(cells.map(rest)).size <= 7;
  const placeOf = (/** @type {CellFigures} */ cell) => (isSplit ? cell.levels[0] : cell.label);
  const places = [...new Set(cells.map(placeOf))];
  const groups = [...Map.groupBy(cells, (cell) => (isSplit ? rest(cell) : ""))];
  const titles = factors.map(settingLabel);
  return {
    places,
    groups,
    step: 0.72 / groups.length,
    place: (/** @type {CellFigures} */ cell) => places.indexOf(placeOf(cell)),
    placeTitle: isSplit ? titles[0] : titles.join(", "),
    legendTitle: isSplit ? titles.slice(1).join(", ") : "",
  };
}

/**
 * @param {Analysis} analysis
 * @param {boolean} asBoxes
 * @returns {Chart | string}
 */
export function cellsChart(analysis, asBoxes) {
  const { cells, metric, unit, factors } = analysis;
  if (cells.every((cell) => cell.n === 0)) return "No run has given a value of this metric.";
  const scale = scaleFor(
    unit,
    cells.map((cell) => cell.mean),
  );
  const { places, groups, step, place, placeTitle, legendTitle } = arrange(analysis);

  /** @type {Chart["draw"]} */
  function draw(theme, width) {
    const names = abridge(
      groups.map(([name]) => name),
      40,
    );
    const traces = groups.map(([, members], position) => {
      const [shown, { color, symbol }] = [members.filter((cell) => cell.n > 0), markOf(theme, position)];
      const of = (/** @type {(cell: CellFigures) => number | null | undefined} */ read) =>
        shown.map((cell) => (read(cell) ?? NaN) / scale.per);
      const common = {
        name: legendName(theme, width, names[position]),
        x: shown.map((cell) => place(cell) + (position - (groups.length - 1) / 2) * step),
      };
      if (asBoxes) {
        const [lowerfence, q1, q3, upperfence] = /** @type {const} */ (["min", "p25", "p75", "max"]).map((key) =>
          of((cell) => cell.quantiles?.[key] ?? cell.median),
        );
        const look = {
          width: Math.min(0.4, step * 0.8),
          line: { color, width: 1.4 },
          fillcolor: faded(color, 0.25),
          hoverinfo: "y",
          yhoverformat: ",.5~r",
        };
        return {
          ...common,
          ...look,
          type: "box",
          lowerfence,
          q1,
          median: of((cell) => cell.median),
          q3,
          upperfence,
          boxpoints: false,
        };
      }
      const error_y = {
        array: of((cell) => cell.ci95 && cell.ci95[1] - Number(cell.mean)),
        color,
        thickness: 1.5,
        width: 5,
      };
      const hovertext = shown.map(
        (cell) =>
          `${plain(shorten(cell.label, 60))}<br><b>${scaled(cell.mean, scale)} ${scale.unit}</b>, n = ${cell.n}`,
      );
      return {
        ...common,
        mode: "markers",
        y: of((cell) => cell.mean),
        error_y,
        marker: { color, symbol, size: 9 },
        hovertext,
        hoverinfo: "text",
      };
    });
    const layout = frame(theme, width, 340, legendTitle ? [legendTitle, ...names] : []);
    const every = Math.ceil((places.length * 18) / (width - 80));
    const ticks = abridge(places, 36)
      .map((name, at) => ({ name: plain(theme.rename(name)), at }))
      .filter(({ at }) => at % every === 0);
    const xaxis = axis(theme, placeTitle, {
      tickvals: ticks.map(({ at }) => at),
      ticktext: ticks.map(({ name }) => name),
      range: [-0.5, places.length - 0.5],
      showgrid: false,
    });
    const legend = {
      ...layout.legend,
      title: { text: plain(theme.rename(legendTitle)), side: width < 600 ? "top" : "left", font: { size: theme.size } },
    };
    return { traces, layout: { ...layout, legend, xaxis, yaxis: axis(theme, axisTitle(metric, scale)) } };
  }

  const [least, most] = [Math.min, Math.max].map((pick) => pick(...cells.map((cell) => cell.n)));
  const sizes = `n = ${least === most ? least : `${least} to ${most}`} each.`;
  const marks = asBoxes
    ? "Boxes: quartiles and median. Whiskers: minimum and maximum."
    : "Means, with 95% confidence intervals.";
  return {
    draw,
    rows: () => [
      [...factors, "metric", "unit", "n", "mean", "sd", "ci95_low", "ci95_high", "min", "p25", "median", "p75", "max"],
      ...cells.map(({ levels, n, mean, sd, ci95, median, quantiles: q }) => [
        ...levels,
        metric,
        unit,
        n,
        mean,
        sd,
        ci95?.[0],
        ci95?.[1],
        q?.min,
        q?.p25,
        median,
        q?.p75,
        q?.max,
      ]),
    ],
    key: most === 1 ? "One run each, so there is no spread." : `${marks} ${sizes}`,
    note: "The vertical axis may not start at zero.",
  };
}
