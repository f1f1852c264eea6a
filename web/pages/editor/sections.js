// The common choices of a scenario, as cards of fields.

import { h } from "../../core/dom.js";
import { isExperiment, removeItem, scenarioPointer } from "../../logic/document.js";
import { child, isObject, setAt, valueAt } from "../../logic/pointer.js";
import { shapeOf, tagOf } from "../../logic/schema.js";
import { newTransfer, newWorkloads } from "../../logic/workloads.js";
import { button } from "../../ui/controls.js";
import { card } from "../../ui/layout.js";
import { field, fieldsOf } from "./fields.js";
import { isVaried, namedField, typedField } from "./inputs.js";

const MOST_ITEMS = 10;
const DATACENTER = ["placement", "queue", "host_control"];
const HOSTS = ["cores", "mips", "memory_mb", "sharing", "power", "gpus"];
const SUPPLY = ["pue", "electricity_per_kwh", "carbon", "solar_w", "wind_w", "power_cap", "battery"];
const AMOUNTS = ["count", "first", "load_scale"];
const OF_JOBS = ["overrun", "split"];
/** They do nothing without a carbon intensity. */
const FOR_CARBON = ["defer_for_carbon", "pause_above_g_per_kwh", "deadline"];
const OF_SERVICES = ["interarrival_s", "lifetime_s"];
const WORKLOAD = ["scheduler", "dispatch", "autoscale", "generate", "demand", "fill"];
/** They do nothing without a trace. */
const OF_TRACES = ["follow_preceding_jobs", "ignore_trace_memory", "ignore_trace_gpus"];
/** The lists that a workload may have. Without `keys`, an item shows all its fields. */
const LISTS = [
  {
    key: "vms",
    noun: "VM group",
    type: "VmGroup",
    keys: ["count", "cores", "memory_mb"],
    adds: "Add VMs",
    fresh: () => ({ count: 4 }),
  },
  { key: "sizes", noun: "Size", type: "ServiceSize", adds: "Add a size", fresh: () => ({ cores: 1, memory_mb: 1024 }) },
  { key: "transfers", noun: "Transfer", type: "Transfer", adds: "Add a transfer", fresh: newTransfer },
];

/**
 * @param {Form} form
 * @param {string} list Its pointer.
 * @param {(pointer: string, title: string, remove: Child) => HTMLElement} draw
 * @param {string} noun
 */
function itemsOf(form, list, noun, draw) {
  const items = valueAt(form.document, list);
  if (!Array.isArray(items)) return [];
  if (isVaried(form, list)) return [h("small", { class: "whole" }, `${noun}s are varied as a factor.`)];
  const drawn = items.slice(0, MOST_ITEMS).map((item, at) => {
    if (!isObject(item)) return null;
    const [pointer, title] = [child(list, at), `${noun} ${typeof item.name === "string" ? item.name : at}`];
    const remove =
      items.length > 1 &&
      button("", () => form.edit((document) => removeItem(document, pointer)), {
        icon: "trash",
        kind: "bare",
        name: `Remove ${title}`,
      });
    const box = draw(pointer, title, remove);
    box.setAttribute("data-key", pointer);
    if (!form.slots.has(pointer)) form.slots.set(pointer, { box });
    return box;
  });
  return [
    drawn,
    items.length > MOST_ITEMS && h("small", { class: "whole" }, `${items.length - MOST_ITEMS} more are in the JSON.`),
  ];
}

/**
 * @param {Form} form
 * @param {string} list
 * @param {string} text
 * @param {Json} item
 */
function addButton(form, list, text, item) {
  const add = () => form.edit((document) => setAt(document, list, [...[valueAt(document, list) ?? []].flat(), item]));
  return !isVaried(form, list) && button(text, add, { icon: "plus", kind: "small" });
}

/**
 * @param {Form} form
 * @param {string} pointer
 * @param {...Child} content
 */
function grid(form, pointer, ...content) {
  const box = h("div", { class: "fields padded" }, content);
  form.slots.set(pointer, { box });
  return box;
}

/**
 * @param {string} title
 * @param {Child} remove
 * @param {Child} fields
 */
const group = (title, remove, fields) =>
  h(
    "div",
    { class: "group", role: "group", "aria-label": title },
    h("div", { class: "row apart" }, h("h3", {}, title), remove),
    h("div", { class: "fields" }, fields),
  );

/**
 * @param {Form} form
 * @param {string} pointer
 * @param {string} title
 */
function hostFields(form, pointer, title) {
  const schema = form.schemas["Scenario.HostGroup"];
  const options = shapeOf(form.schemas, schema.properties.preset).alternatives.map((preset) => ({
    value: preset.const,
    label: preset.const,
    hint: preset.description,
  }));
  const hostOf = (/** @type {string} */ name) => form.presets[name]?.host ?? {};
  // A preset supplies only the fields that are left out.
  const makeRoom = (/** @type {Json} */ document, /** @type {string} */ name) =>
    Object.keys(hostOf(name)).forEach((key) => setAt(document, child(pointer, key), undefined));
  const preset = namedField(
    form,
    { pointer: child(pointer, "preset"), schema: schema.properties.preset, group: title },
    options,
    makeRoom,
  );
  const host = valueAt(form.document, pointer);
  const traces = form.traces.filter(({ group }) => group?.includes("machines"));
  const isTraced = Boolean(host.trace) || isVaried(form, child(pointer, "trace"));
  const keys = [
    ...(isTraced || traces.length > 0 ? ["trace"] : []),
    // A trace says how many hosts there are.
    ...(isTraced && (host.count ?? 1) === 1 ? [] : ["count"]),
    ...HOSTS,
  ];
  const spot = { pointer, schema, group: title, fallback: hostOf(host.preset) };
  return [preset, fieldsOf({ ...form, traces }, spot, keys)];
}

/**
 * @param {Form} form
 * @param {string} root
 */
const datacenters = (form, root) =>
  itemsOf(form, `${root}/datacenters`, "Datacenter", (pointer, title, remove) => {
    const [spot, hosts] = [
      { pointer, schema: form.schemas["Scenario.Datacenter"], group: title },
      child(pointer, "hosts"),
    ];
    const groups = itemsOf(form, hosts, "Host group", (inner, name, drop) =>
      group(name, drop, hostFields(form, inner, `${title} › ${name}`)),
    );
    const hasPeers = valueAt(form.document, `${root}/datacenters/1`) || valueAt(form.document, `${pointer}/coordinator`);
    const tools = [addButton(form, hosts, "Add hosts", { count: 4, preset: "ibm_x3550_x5675" }), remove];
    return card(
      title,
      tools,
      grid(
        form,
        pointer,
        fieldsOf(form, spot, DATACENTER),
        groups,
        fieldsOf(form, spot, ["consolidation", ...(hasPeers ? ["coordinator"] : [])]),
        group("Supply of power", null, fieldsOf(form, spot, SUPPLY)),
      ),
    );
  });

/**
 * The traces whose workflows share a pool.
 * @param {Form} form
 * @param {string} pointer That of the workload.
 * @param {string} title
 */
const sharedTraces = (form, pointer, title) =>
  itemsOf(form, child(pointer, "traces"), "Trace", (inner, name, drop) => {
    const spot = { pointer: inner, schema: form.schemas["Scenario.WorkflowTrace"], group: `${title} › ${name}` };
    return group(name, drop, fieldsOf(form, spot));
  });

/**
 * A workflow's one `trace` becomes the first of its `traces`.
 * @param {Form} form
 * @param {string} pointer That of the workload.
 */
function addTraceButton(form, pointer) {
  const [one, list] = [child(pointer, "trace"), child(pointer, "traces")];
  const add = () =>
    form.edit((document) => {
      const traces = [valueAt(document, list) ?? { trace: valueAt(document, one) }].flat();
      setAt(document, list, [...traces, { trace: traces.at(-1)?.trace }]);
      setAt(document, one, undefined);
    });
  return !isVaried(form, one) && !isVaried(form, list) && button("Add a trace", add, { icon: "plus", kind: "small" });
}

/** @type {(form: Form, root: string) => boolean} */
const hasCarbon = ({ document }, root) => [valueAt(document, `${root}/datacenters`)].flat().some((site) => site?.carbon);

/**
 * @param {Form} form
 * @param {string} root
 */
const workloads = (form, root) =>
  itemsOf(form, `${root}/workloads`, "Workload", (pointer, title, remove) => {
    const type = valueAt(form.document, child(pointer, "type"));
    const schema = shapeOf(form.schemas, form.schemas["Scenario.Workload"]).alternatives.find(
      (alternative) => tagOf(alternative) === type,
    );
    const lists = LISTS.filter(({ key }) => schema?.properties[key]);
    const items = lists.map(({ key, noun, type, keys }) =>
      itemsOf(form, child(pointer, key), noun, (inner, name, drop) => {
        const spot = { pointer: inner, schema: form.schemas[`Scenario.${type}`], group: `${title} › ${name}` };
        return group(name, drop, fieldsOf(form, spot, keys));
      }),
    );
    const more = lists.map(({ key, adds, fresh }) =>
      addButton(form, child(pointer, key), adds, fresh(valueAt(form.document, root) ?? {})),
    );
    const has = (/** @type {string} */ key) =>
      Boolean(valueAt(form.document, child(pointer, key))) || isVaried(form, child(pointer, key));
    const isTraced = has("trace") || has("traces");
    const keys = [
      ...(has("trace") || !has("traces") ? ["trace"] : []),
      ...AMOUNTS,
      ...OF_JOBS,
      ...FOR_CARBON.filter((key) => type === "jobs" && (hasCarbon(form, root) || has(key))),
      ...(type === "services" ? OF_SERVICES : []),
      ...OF_TRACES.filter((key) => isTraced || has(key)),
      ...WORKLOAD,
    ];
    const fields = schema && fieldsOf(form, { pointer, schema, group: title }, keys);
    const adding = schema?.properties.traces && isTraced && addTraceButton(form, pointer);
    const none = !schema && h("small", { class: "whole" }, "This workload is edited in the JSON.");
    return card(
      title,
      [schema && h("span", { class: "badge", title: schema.description }, type), adding, more, remove],
      grid(form, pointer, sharedTraces(form, pointer, title), fields, items, none),
    );
  });

/** @param {Form} form */
export function scenarioCards(form) {
  const { document, schemas } = form;
  const [root, { properties }] = [scenarioPointer(document), schemas.Scenario];
  const spot = (/** @type {string} */ key, from = root) => ({
    pointer: `${from}/${key}`,
    schema: properties[key],
    group: "General",
  });
  const hasBroker = valueAt(document, `${root}/datacenters/1`) || valueAt(document, `${root}/broker/type`) === "script";
  const general = [
    typedField(form, spot("name", isExperiment(document) ? "" : root), "text", "whole"),
    field(form, spot("seed", isExperiment(document) ? root : "")),
    field(form, spot("duration_s")),
    field(form, {
      pointer: `${root}/metrics/interval_s`,
      schema: schemas["Scenario.Metrics"].properties.interval_s,
      group: "General",
      caption: "Series interval (s)",
    }),
    hasBroker && field(form, spot("broker")),
  ];
  const adding = [
    addButton(form, `${root}/datacenters`, "Add a datacenter", { hosts: [{ count: 4, preset: "ibm_x3550_x5675" }] }),
    newWorkloads(valueAt(document, root) ?? {}).map(([name, workload]) =>
      addButton(form, `${root}/workloads`, `Add ${name}`, workload),
    ),
  ];
  return {
    general: card("General", null, h("div", { class: "fields padded" }, general)),
    rest: [datacenters(form, root), workloads(form, root), h("div", { class: "row" }, adding)],
  };
}
