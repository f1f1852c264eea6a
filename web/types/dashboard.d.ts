// What the parts of the dashboard pass to each other.

type Child = Node | string | false | null | undefined | Child[];
type Query = Record<string, string | number | boolean | string[] | null | undefined>;

/** One visit to a page. Its state is the query of the address. */
interface View {
  root: HTMLElement;
  /** The id in the path, if it has one. */
  id: string;
  /** Fires when the user leaves the page. */
  signal: AbortSignal;
  /** Empty if the address lacks it. */
  get(name: string): string;
  list(name: string): string[];
  /** Changes the address without drawing the page again. A `step` is one that Back undoes. */
  set(changes: Query, step?: boolean): void;
  title(text: string): void;
}

/** A value over `per` is in `unit`. */
interface Scale {
  per: number;
  unit: string;
}
/** A span of simulated seconds. */
interface Span {
  from_s: number;
  to_s: number;
}
interface Option {
  value: string;
  label: string;
  hint?: string;
  group?: string;
}

interface Theme {
  text: string;
  quiet: string;
  grid: string;
  axis: string;
  ground: string;
  colours: string[];
  font: string;
  size: number;
  ramp: [number, string][];
  isPaper: boolean;
  /** What the user calls a label. Those that pass through it are offered for renaming. */
  rename(label: string): string;
}

interface Chart {
  /** It is drawn once for the screen, and again for each export. */
  draw(theme: Theme, width: number): { traces: object[]; layout: Json };
  /** What is drawn, in the API's units, under a header. */
  rows(): Cell[][];
  /** What the marks mean. An export offers it for the caption. */
  key?: string;
  note?: string;
  /** The unit of its time axis, if that can be zoomed. */
  time?: Scale;
}

/** A column of a comparison: a run, or the runs that differ only by seed. */
interface Entry {
  letter: string;
  /** Its position among the entries, which gives its colour. */
  position: number;
  label: string;
  members: Member[];
}

interface Member {
  run: Run;
  /** Its position in the comparison. */
  index: number;
  /** Empty if all runs have the same. */
  seed: string;
  /** Whether it succeeded, and is the first of its entry to do so with its seed. */
  counts: boolean;
}

/** The part of Plotly.js that is called. The server provides the script. */
declare const Plotly: {
  react(
    target: HTMLElement,
    traces: object[],
    layout: object,
    config: object,
  ): Promise<{ on(event: string, handler: (change: Json) => void): void }>;
  toImage(figure: object, options: object): Promise<string>;
  purge(target: HTMLElement): void;
};
