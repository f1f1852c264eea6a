// The shape of a trace over time.

import { quantity, scaleFor } from "../logic/format.js";
import { withUnit } from "../logic/labels.js";
import { axis, faded, frame } from "./style.js";

/**
 * @param {NonNullable<Trace["profile"]>} profile
 * @returns {Chart}
 */
export function profileChart({ quantity: what, step_s, values }) {
  const time = scaleFor("s", [step_s * values.length]);
  /** @type {Chart["draw"]} */
  function draw(theme, width) {
    const [color] = theme.colours;
    const trace = {
      x: [...values.keys(), values.length].map((step) => (step * step_s) / time.per),
      y: [...values, values.at(-1)],
      mode: "lines",
      line: { color, width: 1.5, shape: "hv" },
      fill: "tozeroy",
      fillcolor: faded(color, 0.12),
      hovertemplate: `<b>%{y:,.4~r}</b> from %{x:,.4~r} ${time.unit}<extra></extra>`,
    };
    const xaxis = axis(theme, withUnit("Time from the start of the trace", time.unit));
    const yaxis = axis(
      theme,
      what.replace(/^[a-z](?=[a-z])/, (first) => first.toUpperCase()),
      { rangemode: "tozero" },
    );
    return { traces: [trace], layout: { ...frame(theme, width, 260), xaxis, yaxis, hovermode: "x" } };
  }
  return {
    draw,
    rows: () => [["from_s", "to_s", what], ...values.map((value, step) => [step * step_s, (step + 1) * step_s, value])],
    key: `Each step is a mean over ${quantity(step_s, "s")}.`,
  };
}
