// The text that is being edited, what it parses to, and what the server says of it.

import { validate } from "../../api/submit.js";
import { debounce, isAbort } from "../../core/async.js";
import { tryParse } from "../../logic/json-parse.js";
import { compact, pretty } from "../../logic/json-print.js";

/** Past this, browsers and chat programs may cut a link. */
const MOST_IN_ADDRESS = 100_000;

/**
 * @param {View} view
 * @param {string} text
 * @param {() => void} onChange
 */
export function createDraft(view, text, onChange) {
  const draft = {
    text,
    /** Undefined while the text is not JSON. */
    document: tryParse(text),
    /** The last answer, which is about this text only if `isChecked`. @type {Report} */
    report: { runs: null, errors: [] },
    isChecked: false,
    /** Why the check itself failed. @type {unknown} */
    failure: null,
    isInAddress: true,
    write,
    edit,
    check,
  };

  /** @returns {Promise<boolean>} Whether the text is valid, and has not changed meanwhile. */
  async function check() {
    const checked = draft.text;
    try {
      const report = await validate(checked, view.signal);
      if (checked !== draft.text) return false;
      Object.assign(draft, { report, isChecked: true, failure: null });
    } catch (error) {
      if (isAbort(error) || checked !== draft.text) return false;
      Object.assign(draft, { isChecked: false, failure: error });
    }
    onChange();
    return draft.isChecked && draft.report.errors.length === 0;
  }

  const settle = debounce(view.signal, 300, () => {
    const short = draft.document === undefined ? draft.text : compact(draft.document);
    draft.isInAddress = short.length <= MOST_IN_ADDRESS;
    const origins = { run: null, experiment: null, example: null, trace: null, kind: null };
    view.set({ draft: draft.isInAddress ? short : null, ...origins });
    if (!draft.isChecked) check();
  });

  /** @param {string} changed */
  function write(changed) {
    Object.assign(draft, { text: changed, document: tryParse(changed), isChecked: false });
    onChange();
    settle();
  }

  /** @param {(document: Json) => void} change */
  function edit(change) {
    change(draft.document);
    write(pretty(draft.document));
  }

  return draft;
}
