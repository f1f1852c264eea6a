// Takes files by drop or by choice, and uploads them as one trace, with a mapping if they need one.

import { session } from "../../api/session.js";
import { previewFiles, uploadTrace } from "../../api/traces.js";
import { go } from "../../core/address.js";
import { isAbort, latest } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { count, quantity } from "../../logic/format.js";
import { button, checkbox, select, stacked } from "../../ui/controls.js";
import { icon } from "../../ui/icons.js";
import { loading, messageOf, notice, prose } from "../../ui/states.js";
import { toast } from "../../ui/toast.js";
import { droppedFiles, named } from "./dropped.js";
import { mappingCard } from "./mapping.js";

/** @import { Reading } from "../../api/traces.js" */
/** @import { Chosen } from "./dropped.js" */

/**
 * @param {View} view
 * @param {string[]} formats
 */
export function uploadCard(view, formats) {
  const name = h("input", {
    value: view.get("name"),
    maxlength: 200,
    placeholder: "the file's name",
    onchange: () => view.set({ name: name.value }),
  });
  const options = [{ value: "", label: "Tell from the content" }, ...formats.map((value) => ({ value, label: value }))];
  const format = select(options, view.get("format"), (chosen) => view.set({ format: chosen }));
  const [state, form] = [h("div", { class: "slot" }), h("div", { class: "slot" })];
  let [isPrivate, mapsFirst, isBusy] = [false, false, false];
  // A preview that comes after the next choice of files is dropped.
  const nextPreview = latest(view.signal);

  /**
   * @param {Chosen[]} files
   * @param {Reading} reading
   */
  async function upload(files, reading) {
    const [stop, bar, text] = [new AbortController(), h("progress", { max: 1, "aria-label": "Upload" }), h("span")];
    const what = `${files.length === 1 ? files[0].path : count(files.length, "file")} (${quantity(
      files.reduce((sum, { file }) => sum + file.size, 0),
      "B",
    )})`;
    const onProgress = (/** @type {number} */ share) => {
      bar.value = share;
      text.textContent = share < 1 ? `Sending ${what}: ${Math.floor(share * 100)}%` : `Reading ${what}…`;
    };
    onProgress(0);
    fill(
      state,
      h(
        "div",
        { class: "row" },
        text,
        bar,
        button("Stop", () => stop.abort(), { kind: "small" }),
      ),
    );
    state.scrollIntoView({ block: "nearest" });
    const query = {
      name: name.value.trim() || files[0].path.split("/")[0],
      visibility: isPrivate ? "private" : null,
      ...reading,
    };
    try {
      // A long upload goes on while the user looks at other pages.
      const trace = await uploadTrace(files, query, onProgress, stop.signal);
      if (view.signal.aborted) toast(`The trace ${trace.name} is stored.`);
      else go(`traces/${trace.id}`, { example: view.get("example") });
    } catch (error) {
      fill(state, isAbort(error) && notice("info", "The upload was stopped."));
      if (isAbort(error)) return;
      if (view.signal.aborted) toast(`The upload failed. ${messageOf(error)}`, true);
      throw error;
    }
  }

  /** @param {() => Promise<unknown>} work */
  async function alone(work) {
    if (isBusy) return toast("An upload is under way. Wait for it, or stop it.", true);
    isBusy = true;
    await work().finally(() => (isBusy = false));
  }

  /** @param {Chosen[]} files */
  async function openMapping(files) {
    fill(form, loading("Reading the first rows…"));
    const signal = nextPreview();
    const preview = await previewFiles(files, { format: format.value }, signal).finally(() => signal.aborted || fill(form));
    if (signal.aborted) return;
    const work = (/** @type {Reading} */ reading) => alone(() => upload(files, reading));
    const dismiss = () => [state, form].forEach((place) => fill(place));
    fill(form, mappingCard(preview, { confirm: "Upload", work, dismiss }));
  }

  /** @param {Chosen[] | Promise<Chosen[]>} chosen */
  async function take(chosen) {
    /** @type {Chosen[]} */
    let files = [];
    nextPreview();
    fill(state);
    fill(form);
    try {
      files = await chosen;
      if (files.length === 0) throw new Error("That holds no files.");
      await (mapsFirst ? openMapping(files) : upload(files, { format: format.value }));
    } catch (error) {
      fill(state, notice("error", prose(messageOf(error))));
      // If it is no table either, the first refusal has said what it is. Other files may be chosen meanwhile.
      if (!mapsFirst && Object(error).status === 422) openMapping(files).catch(() => {});
    }
  }

  const input = h("input", { type: "file", multiple: true, hidden: true });
  input.onchange = () => {
    if (input.files?.length) {
      const files = named(input.files);
      alone(() => take(files));
    }
    input.value = "";
  };
  const hint = h("small", {}, "As it was published or saved: text, xlsx or Parquet, packed or not. Several files make one trace.");
  const zone = h(
    "div",
    { class: "drop" },
    icon("upload"),
    h("strong", {}, "Drop files or a folder here"),
    hint,
    button("Choose files", () => input.click()),
    input,
  );
  // The whole window takes the drop, since a near miss would have the browser open the file.
  for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
    const handle = (/** @type {DragEvent} */ event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      const drop = event.dataTransfer;
      if (type === "drop") alone(() => take(droppedFiles(drop)));
    };
    addEventListener(type, handle, { signal: view.signal });
  }
  const fields = [
    stacked("Name", name, "What scenarios call it. If the name is in use, it will refer to the new trace."),
    stacked("Format", format),
    checkbox("Map the columns of a table first", mapsFirst, (isOn) => (mapsFirst = isOn)),
    session.accounts && checkbox("Private", isPrivate, (isOn) => (isPrivate = isOn)),
  ];
  const card = h(
    "section",
    { class: "card upload", "aria-label": "Upload a trace" },
    zone,
    h("div", { class: "stack" }, fields),
    state,
  );
  return [card, form];
}
