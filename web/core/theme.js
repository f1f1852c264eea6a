// Light or dark: the system's choice, until the user makes another.

const KEY = "nephos-theme";
const system = matchMedia("(prefers-color-scheme: dark)");
const { dataset } = document.documentElement;

/** Fires `change`. */
export const themeEvents = new EventTarget();

export const isDark = () => (dataset.theme ? dataset.theme === "dark" : system.matches);

/** @param {(storage: Storage) => void} use */
function withStorage(use) {
  try {
    use(localStorage);
  } catch {
    // Where the browser forbids storage, the choice lasts until the page is closed.
  }
}

export function toggleTheme() {
  const wantsDark = !isDark();
  if (wantsDark === system.matches) delete dataset.theme;
  else dataset.theme = wantsDark ? "dark" : "light";
  withStorage((storage) => storage.setItem(KEY, dataset.theme ?? ""));
  themeEvents.dispatchEvent(new Event("change"));
}

withStorage((storage) => {
  const chosen = storage.getItem(KEY);
  if (chosen) dataset.theme = chosen;
});
system.addEventListener("change", () => themeEvents.dispatchEvent(new Event("change")));
