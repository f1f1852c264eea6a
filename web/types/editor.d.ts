// What the parts of the editor pass to each other.

/** What the fields of the form share while it is drawn. */
interface Form {
  document: Json;
  schemas: Record<string, Json>;
  presets: Record<string, { host: Json }>;
  /** The traces that can be named. */
  traces: Option[];
  /** What a choice held before another replaced it, by pointer and name, so that going back loses nothing. */
  shelf: Map<string, Json>;
  /** Changes the document as it is by then. */
  edit(change: (document: Json) => void): void;
  /** Filled as fields are drawn: the place for the faults of each, by pointer. */
  slots: Map<string, { control?: HTMLElement; box: HTMLElement }>;
  /** Filled as fields are drawn: those that can be factors, by their pointer in the scenario. */
  variables: Map<string, Variable>;
}

interface Variable {
  label: string;
  group: string;
  /** The value that applies now. */
  value: Json;
  /** What it can be, if that is a list. */
  levels?: { name: string; value: Json }[];
}

/** Where a field is. */
interface Spot {
  pointer: string;
  schema: Json;
  /** What a factor on it is listed under. */
  group: string;
  /** Stands in for the schema's default. */
  fallback?: Json;
  /** Stands in for the label of its key. */
  caption?: string;
}
