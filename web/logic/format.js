// Numbers as people read them. They look the same in every locale, so that a figure is never misread.

/**
 * With commas between the thousands. `Intl.NumberFormat` would hold up a new tab while it starts.
 * @param {number | bigint} value One that JavaScript writes with no exponent.
 */
const grouped = (value) => String(value).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));

/** For each unit, the larger ones, each with the size from which it is used. @type {Record<string, [string, number, number][]>} */
const LARGER = {
  s: [
    ["d", 86_400, 4 * 86_400],
    ["h", 3600, 2 * 3600],
    ["min", 60, 600],
  ],
  "core s": [["core h", 3600, 36_000]],
  "GPU s": [["GPU h", 3600, 36_000]],
  W: [
    ["MW", 1e6, 1e6],
    ["kW", 1e3, 1e3],
  ],
  kWh: [["MWh", 1e3, 1e4]],
  kg: [["t", 1e3, 1e4]],
  MB: [
    ["TB", 1e6, 1e6],
    ["GB", 1e3, 1e4],
  ],
  B: [
    ["GB", 1e9, 1e9],
    ["MB", 1e6, 1e6],
    ["kB", 1e3, 1e3],
  ],
  fraction: [["%", 0.01, 0]],
};
const UNWRITTEN = ["count", "money", "ratio"];
const COUNTED = ["cores", "GPUs", "hosts", "tasks", "VMs"];

/**
 * Rounds to significant digits, but never the whole part.
 * @param {number | bigint | null | undefined} value
 * @param {number} [digits]
 */
export function number(value, digits = 4) {
  if (value === null || value === undefined) return "–";
  if (typeof value === "bigint") return grouped(value);
  const [size, rounded] = [Math.abs(value), Number(value.toPrecision(digits))];
  if (size === 0) return "0";
  if (size < 1e-4 || size >= 1e15) return rounded.toExponential().replace(/^-/, "−");
  const [whole, fraction = ""] = grouped(size >= 10 ** digits ? Math.round(value) : rounded)
    .replace("-", "−")
    .split(".");
  // The zeros that end a rounded number are digits of it.
  const places = Math.abs(rounded - value) > 1e-12 * size ? digits - 1 - Math.floor(Math.log10(Math.abs(rounded))) : 0;
  return [whole, fraction.padEnd(places, "0")].filter(Boolean).join(".");
}

/**
 * The unit in which values of this size read best.
 * @param {string} unit
 * @param {(number | null | undefined)[]} values
 * @returns {Scale}
 */
export function scaleFor(unit, values) {
  const size = values.reduce((/** @type {number} */ most, value) => Math.max(most, Math.abs(value ?? 0)), 0);
  const larger = Object.hasOwn(LARGER, unit) ? LARGER[unit].find(([, , from]) => size >= from) : undefined;
  return larger ? { unit: larger[0], per: larger[1] } : { unit: UNWRITTEN.includes(unit) ? "" : unit, per: 1 };
}

/**
 * The number alone, in the unit of the scale.
 * @param {number | null | undefined} value
 * @param {Scale} scale
 * @param {number} [digits]
 */
export function scaled(value, { per, unit }, digits = 4) {
  if (value === null || value === undefined) return "–";
  // An availability of 99.999% is not one of 100%.
  while (unit === "%" && digits < 12 && /^100\.0+$/.test(number(value / per, digits))) digits += 1;
  return number(value / per, digits);
}

/**
 * The unit as it reads after a value.
 * @param {number} value
 * @param {Scale} scale
 */
export const unitAfter = (value, { unit }) => (value === 1 && COUNTED.includes(unit) ? unit.slice(0, -1) : unit);

/**
 * @param {number | null | undefined} value
 * @param {string} unit
 */
export function quantity(value, unit) {
  const scale = scaleFor(unit, [value]);
  return value === null || value === undefined ? "–" : `${scaled(value, scale)} ${unitAfter(value, scale)}`.trim();
}

/**
 * @param {number} amount
 * @param {string} noun
 */
export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/**
 * More digits near 5%, where rounding would hide on which side it lies.
 * @param {number | null | undefined} p
 */
export function pValue(p) {
  if (p === null || p === undefined) return "–";
  return p < 0.001 ? "< 0.001" : p.toFixed(p.toFixed(3) === "0.050" ? 5 : 3);
}

/** A moment in local time, to the minute. @param {string} timestamp */
export function moment(timestamp) {
  const date = new Date(timestamp);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16).replace("T", " ");
}

/**
 * The digits that it takes to tell two numbers apart, from 4 to 8.
 * @param {number} a
 * @param {number} b
 */
export const digitsToTell = (a, b) =>
  [4, 5, 6, 7, 8].find((digits) => a.toPrecision(digits) !== b.toPrecision(digits)) ?? 4;
