// What the public API sends, as far as the dashboard reads it.

type Status = "queued" | "running" | "succeeded" | "failed" | "cancelled";
type Better = "less" | "more" | "neither";
/** A scenario, an experiment or a part of one. Integers past 2^53 are bigints. */
type Json = any;
type Cell = string | number | bigint | boolean | null | undefined;

interface Page<T> {
  items: T[];
  next_cursor: string | null;
}
interface Owned {
  owner: string | null;
  visibility: "lab" | "private";
}
interface Column {
  name: string;
  unit: string;
  meaning: string;
}
interface Metric extends Column {
  better: Better;
}
interface Fault {
  pointer: string;
  message: string;
}
interface Report {
  runs: number | null;
  errors: Fault[];
}

interface Session {
  accounts: boolean;
  user: {
    name: string | null;
    role: "member" | "admin";
    queued_runs: number;
    max_queued_runs: number | null;
    stored_mb: number;
    max_storage_mb: number | null;
    max_run_s: number | null;
  } | null;
}

interface Token {
  id: string;
  user: string;
  label: string;
  created_at: string;
  expires_at: string | null;
  expired: boolean;
  current: boolean;
}
interface IssuedToken extends Token {
  token: string;
}
interface UserUse {
  name: string;
  role: "member" | "admin";
  disabled: boolean;
  queued_runs: number;
  running_runs: number;
  stored_mb: number;
  recent_runs: number;
  recent_run_s: number;
}
interface Queue {
  paused: boolean;
  queued_runs: number;
  running_runs: number;
  worker_slots: number;
}
interface WorkerProcess {
  id: string;
  host: string | null;
  pid: number | null;
  alive: boolean;
  engine_version: string | null;
  slots: number;
  runs: Run[];
}

interface Run extends Owned {
  is_calibration?: boolean;
  queue_paused?: boolean;
  id: string;
  name: string | null;
  tags: string[];
  notes: string | null;
  experiment: { id: string; cell: number; replication: number } | null;
  status: Status;
  progress: { fraction: number; simulated_s: number; tasks_done: number; tasks_total: number } | null;
  summary: Record<string, number | null> | null;
  warnings: string[];
  error: string | null;
  engine_version: string;
  created_at: string;
  started_at: string | null;
  ended_at: string | null;
}

interface RunDetail extends Run {
  scenario: Json;
  traces: Record<string, ReadAs & { id: string; sha256: string }>;
  tables: Record<string, number>;
}

interface TablePage {
  columns: Column[];
  total_rows: number;
  offset: number;
  rows: Cell[][];
  /** In the whole table, if the page is sorted or filtered. */
  row_numbers?: number[];
}
interface Line extends Column {
  time_s: number[];
  values: number[];
  thinned: boolean;
}
interface Lines {
  partial: boolean;
  series: Line[];
}
interface HeatMap {
  bands: string[];
  hosts_per_band: number;
  edges_s: number[];
  utilisation: number[][];
}
interface Bar {
  lane: number;
  start_s: number;
  end_s: number;
  workload: string;
  task: string;
  state: string;
  copy: boolean;
}
interface Density {
  edges_s: number[];
  counts: number[][];
}
interface Gantt {
  total: number;
  lanes: string[];
  bars: Bar[];
  density: Density | null;
}
interface Distribution {
  column: string;
  unit: string;
  count: number;
  zeros: number;
  quantiles: number[];
  histogram: { edges: number[]; counts: number[]; logarithmic: boolean };
}
interface Difference {
  pointer: string;
  values: Json[];
}
interface Comparison {
  runs: Run[];
  scenario: Difference[];
  inputs: Difference[];
}

interface Example {
  id: string;
  is_experiment: boolean;
  traces: { name: string; file: string; url: string }[];
  document: Json;
}

type Mapping = Record<string, { column: string; unit?: string }>;
interface ReadAs {
  forced_format?: string;
  mapping?: Mapping;
}

interface FieldChoice {
  field: string;
  meaning: string;
  required: boolean;
  unless: string | null;
  default: string | null;
  units: string[];
  position: number | null;
  unit: string | null;
}
interface FormatChoice {
  format: string;
  holds: string;
  fields: FieldChoice[];
}
interface Preview {
  file: string | null;
  has_header: boolean;
  header: string[];
  rows: string[][];
  formats: FormatChoice[];
}

interface Trace extends Owned, ReadAs {
  id: string;
  name: string;
  superseded: boolean;
  sha256: string;
  size_bytes: number;
  created_at: string;
  error: string | null;
  outdated: boolean;
  format: string;
  kinds: string[];
  records: number;
  unusable: number;
  skipped: { reason: string; count: number; file?: string | null; first_lines: number[]; examples: string[] }[];
  columns: { field: string; column: string | null; unit: string | null; default: string | null; empty_cells: number }[];
  warnings: string[];
  profile?: { quantity: string; step_s: number; values: number[] } | null;
  [total: string]: Json;
}

interface Experiment extends Owned {
  queue_paused?: boolean;
  id: string;
  name?: string | null;
  description?: string | null;
  status: Status;
  progress: number;
  cells: number;
  runs: Record<Status, number>;
  factors: Record<string, Json[]>;
  replications: number;
  metric: string;
  created_at: string;
}

interface Test {
  statistic: number;
  p: number;
}
interface TTest {
  difference: number;
  ci95: number[];
  t: number;
  df: number;
  p: number;
  p_holm: number;
  effect_size: number;
  one_tailed?: { p: number; p_holm: number };
}

interface CellFigures {
  label: string;
  levels: string[];
  left_out: Record<string, number>;
  n: number;
  mean: number | null;
  sd: number | null;
  ci95: number[] | null;
  median: number | null;
  quantiles: { min: number; p25: number; p75: number; max: number } | null;
  shapiro_wilk: Test | null;
  work: { standing: "level" | "slightly_less" | "less"; tasks_undone: number | null; demand_unserved: number | null };
}

interface PairTests {
  a: string;
  b: string;
  difference: number;
  paired: TTest | null;
  pooled: TTest | null;
  welch: TTest | null;
  tukey: { p: number } | null;
  identical: boolean;
  constant_difference: number | null;
}

interface AnovaTerm {
  term: string;
  df: number;
  residual_df: number;
  f: number | null;
  p: number | null;
  effect_size: number | null;
}

interface Analysis {
  verdict: string;
  metric: string;
  unit: string;
  better: Better;
  factors: string[];
  cells: CellFigures[];
  comparisons: PairTests[];
  one_tailed?: "less" | "greater";
  anova: AnovaTerm[];
  repeated_anova?: (AnovaTerm & { epsilon: number | null; p_corrected: number | null })[];
  levene: Test | null;
  kruskal_wallis: Test | null;
  notes: string[];
}

interface Accuracy {
  n: number;
  relative_error: number | null;
  bias: number;
  rmse: number;
  r_squared: number | null;
}
interface CalibrationResult {
  fitted: Record<string, number>;
  fit: Accuracy;
  held_out: Accuracy;
  before: { values: Record<string, number | null>; fit: Accuracy | null; held_out: Accuracy | null };
  table: string;
  x: string;
  y: string;
  held_out_from: number | string;
  runs: number;
  warnings: string[];
  scenario: Json;
}
interface Calibration extends Run {
  request: {
    scenario: Json;
    fit: Record<string, [number, number]>;
    y: string;
    x?: string;
    table?: string;
    hold_out: number;
    start?: string;
    columns?: Mapping;
    max_candidates?: number;
  };
  measured: { id: string };
  result: CalibrationResult | null;
}
