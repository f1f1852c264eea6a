// Takes files by drop or by choice, and uploads them as one trace.

import { session } from "../../api/session.js";
import { uploadTrace } from "../../api/traces.js";
import { go } from "../../core/address.js";
import { isAbort } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { count, quantity } from "../../logic/format.js";
import { button, checkbox, select, stacked } from "../../ui/controls.js";
import { icon } from "../../ui/icons.js";
import { messageOf, notice, prose } from "../../ui/states.js";
import { toast } from "../../ui/toast.js";
import { droppedFiles, named } from "./dropped.js";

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
  const state = h("div", { class: "slot" });
  let [isPrivate, isBusy] = [false, false];

  /** @param {Chosen[] | Promise<Chosen[]>} chosen */
  async function upload(chosen) {
    if (isBusy) return toast("An upload is under way. Wait for it, or stop it.", true);
    isBusy = true;
    const [stop, bar, text] = [new AbortController(), h("progress", { max: 1, "aria-label": "Upload" }), h("span")];
    try {
      const files = await chosen;
      if (files.length === 0) throw new Error("That holds no files.");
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
      const query = {
        name: name.value.trim() || files[0].path.split("/")[0],
        format: format.value,
        visibility: isPrivate ? "private" : null,
      };
      // A long upload goes on while the user looks at other pages.
      const trace = await uploadTrace(files, query, onProgress, stop.signal);
      if (view.signal.aborted) toast(`The trace ${trace.name} is stored.`);
      else go(`traces/${trace.id}`, { example: view.get("example") });
    } catch (error) {
      fill(
        state,
        isAbort(error) ? notice("info", "The upload was stopped.") : notice("error", prose(messageOf(error))),
      );
      if (view.signal.aborted) toast(`The upload failed. ${messageOf(error)}`, true);
    }
    isBusy = false;
  }

  const input = h("input", { type: "file", multiple: true, hidden: true });
  input.onchange = () => {
    if (input.files?.length) upload(named(input.files));
    input.value = "";
  };
  const hint = h("small", {}, "As it was published: plain, gzip, zip or tar. Several files make one trace.");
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
      if (type === "drop") upload(droppedFiles(event.dataTransfer));
    };
    addEventListener(type, handle, { signal: view.signal });
  }
  const fields = [
    stacked("Name", name, "What scenarios call it. A name in use passes to the new trace."),
    stacked("Format", format),
    session.accounts && checkbox("Private", isPrivate, (isOn) => (isPrivate = isOn)),
  ];
  return h(
    "section",
    { class: "card upload", "aria-label": "Upload a trace" },
    zone,
    h("div", { class: "stack" }, fields),
    state,
  );
}
