// Where a run's power came from, and which of its metrics say anything about that.

/** @typedef {Record<string, number | null | undefined> | null | undefined} Summary */

const OF_BATTERIES = ["battery_charged_kwh", "battery_discharged_kwh", "battery_loss_kwh", "battery_gain_kwh"];
const OWN = ["solar_energy_kwh", "wind_energy_kwh", ...OF_BATTERIES];
/** Each metric, with those of which one must be other than 0 for it to say more than another does. */
const RESTS_ON = new Map(
  Object.entries({
    grid_energy_kwh: OWN,
    peak_grid_w: OWN,
    solar_energy_kwh: ["solar_energy_kwh"],
    wind_energy_kwh: ["wind_energy_kwh"],
    spilled_energy_kwh: ["solar_energy_kwh", "wind_energy_kwh"],
    ...Object.fromEntries(OF_BATTERIES.map((name) => [name, OF_BATTERIES])),
    over_cap_s: ["over_cap_s"],
    paused_vm_s: ["paused_vm_s"],
  }),
);

/** @type {(scenario: Json) => boolean} */
const isCapped = (scenario) => Boolean(scenario?.datacenters.some((/** @type {Json} */ site) => site.power_cap));

/**
 * Whether a metric is worth showing. One of the supply is not, in a run that has no such supply.
 * @param {string} name
 * @param {{summary: Summary, scenario?: Json}} run That a cap was never passed is told only by its scenario.
 */
export const tells = (name, { summary, scenario }) =>
  (name === "over_cap_s" && isCapped(scenario)) || (RESTS_ON.get(name)?.some((other) => summary?.[other]) ?? true);

/** Whether sun, wind or a battery made the grid give another energy than was drawn. @param {Summary} summary */
export const hasOwnSupply = (summary) => tells("grid_energy_kwh", { summary });

/** @type {(run: {summary: Summary, scenario?: Json}) => boolean} */
export const hasChangingPrice = ({ scenario }) =>
  Boolean(scenario?.datacenters.some((/** @type {Json} */ site) => site.electricity_per_kwh?.type));

/** Whether any datacenter has sun, wind, a battery or a cap. @param {Json} scenario */
export const hasSupply = ({ datacenters }) =>
  datacenters.some((/** @type {Json} */ it) => it.solar_w || it.wind_w || it.battery?.capacity_kwh || it.power_cap);

/**
 * The cap that the run's whole power can be held against. With several datacenters there is none.
 * @param {Json} scenario
 * @returns {number | undefined}
 */
export const capOf = ({ datacenters }) => (datacenters.length === 1 ? datacenters[0].power_cap?.limit_w : undefined);

/**
 * The two sides of the books, which have the same sum. Each entry has its words, its metric and its kWh.
 * @param {Summary} summary
 * @returns {Record<"sources" | "uses", [string, string, number][]>}
 */
export function books(summary) {
  /** @type {(text: string, name: string, sign?: number) => [string, string, number]} */
  const entry = (text, name, sign = 1) => [text, name, sign * (summary?.[name] ?? 0)];
  const sources = [
    entry("Grid", "grid_energy_kwh"),
    entry("Sun", "solar_energy_kwh"),
    entry("Wind", "wind_energy_kwh"),
    entry("Batteries' initial charge", "battery_gain_kwh", -1),
  ];
  const uses = [
    entry("Datacenters", "energy_kwh"),
    entry("Spilled", "spilled_energy_kwh"),
    entry("Lost in batteries", "battery_loss_kwh"),
    entry("Added to batteries", "battery_gain_kwh"),
  ];
  return { sources: sources.filter((it) => it[2] > 0), uses: uses.filter((it) => it[2] > 0) };
}

/** The kinds of trace that a datacenter's fields take. @type {Record<string, string>} */
export const TRACED = { carbon: "carbon", electricity_per_kwh: "prices", pue: "pue", solar_w: "solar", wind_w: "wind" };

/**
 * The fields of a datacenter that follow a trace from its start.
 * @param {{kinds: string[], mean_power_w?: number}} trace A plain power is taken as solar, so that it counts once.
 * @param {string} key What the scenario calls it.
 */
export function supplyFrom({ kinds, mean_power_w }, key) {
  const fields = Object.keys(TRACED).filter((field) => kinds.includes(TRACED[field]));
  const once = fields.filter((field) => field !== "wind_w" || mean_power_w === undefined);
  return Object.fromEntries(once.map((field) => [field, { type: "trace", trace: key, offset_s: 0 }]));
}
