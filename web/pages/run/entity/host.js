// A host: its states and failures, and the VMs that came and went.

import { readTable } from "../../../api/tables.js";
import { h } from "../../../core/dom.js";
import { count, number } from "../../../logic/format.js";
import { hostStates, stays, timeByState } from "../../../logic/history.js";
import { label } from "../../../logic/labels.js";
import { card } from "../../../ui/layout.js";
import { shares } from "../../../ui/shares.js";
import { MOST_MOVES, allFigures, headline, movesCard } from "./parts.js";

const HEADLINE = { state: "State at the end", on_s: "On for", mean_utilisation: "Utilisation", energy_kwh: "Energy", vms_started: "VMs started", cores: "Cores" };

/** @type {import("./page.js").Loader} */
export async function loadHost(run, view, signal) {
  const name = view.get("id");
  const [{ columns, rows }, arrivals, departures] = await Promise.all([
    readTable(run, "hosts", { filters: [`host=${name}`], limit: 1 }, signal),
    readTable(run, "migrations", { filters: [`to=${name}`], limit: MOST_MOVES }, signal),
    readTable(run, "migrations", { filters: [`from=${name}`], limit: MOST_MOVES }, signal),
  ]);
  const [host] = rows;
  if (!host) return null;
  const moved = [movesCard(run, "Arrivals", arrivals, `to=${name}`), movesCard(run, "Departures", departures, `from=${name}`)];
  /** @type {typeof hostStates} */
  const states = (events, until_s) => hostStates(events, until_s).filter(({ first }) => first.host === name);
  /** @type {typeof stays} */
  const guests = (events, until_s) => stays(events, until_s).filter(({ state }) => state === name);
  return {
    title: `Host ${name}`,
    byline: h("span", {}, `In ${host.datacenter}`, typeof host.rack === "number" && `, rack ${host.rack}`),
    query: { host: name },
    life: [0, null],
    top: headline(columns, host, HEADLINE),
    account(events, until_s) {
      const own = states(events, until_s);
      const failures = events.filter((it) => it.entity === "host" && it.host === name && it.event === "failed");
      const vms = new Set(guests(events, until_s).map(({ first }) => first.vm)).size;
      const times = failures.slice(0, 5).map(({ time_s }) => `${number(time_s)} s`).join(", ");
      const text = [
        `It held ${count(vms, "VM")}. `,
        arrivals.total + departures.total > 0 && `${count(arrivals.total, "move")} led to it, and ${number(departures.total)} away. `,
        failures.length === 0 && "It never failed.",
        failures.length > 0 && `It had ${count(failures.length, "failure")}, ${failures.length > 5 ? "the first " : ""}at ${times}.`,
      ];
      const parts = timeByState(own).map(([state, time_s]) => /** @type {[string, number]} */ ([label(state), time_s]));
      return card("What it did", null, h("p", { class: "padded" }, text), shares("Time in each state", ["State", "Time"], "s", parts));
    },
    bottom: [
      arrivals.total + departures.total > 0 && h("div", { class: "halves top" }, moved),
      allFigures(run, "hosts", columns, host),
    ],
    lanes: (events, until_s) => [
      { name: "State", marks: states(events, until_s) },
      { name: "VMs", marks: guests(events, until_s).map((it) => ({ ...it, state: "on_this_host", text: `VM ${it.first.vm}` })) },
    ],
  };
}
