//! Small files of Pegasus 5, the Workflow Trace Archive and Alibaba.

use std::sync::Arc;

use parquet::data_type::{DoubleType, Int64Type};
use parquet::file::writer::SerializedFileWriter;

/// `a` runs for 100 s on its program's 8 cores, then `b` for 50 s on 2.
pub const PEGASUS: &str = r#"x-pegasus: {apiLang: python}
pegasus: "5.0"
name: pair
replicaCatalog:
  replicas:
  - {lfn: raw, metadata: {size: 700}}
transformationCatalog:
  transformations:
  - name: cut
    version: "1.0"
    profiles:
      env: {cores: 64}
      pegasus: {runtime: 100, memory: 2 GB}
    sites:
    - {name: local, profiles: {pegasus: {cores: 8}}}
jobs:
- type: job
  id: a
  name: cut
  uses:
  - {lfn: raw, type: input}
  - &part {lfn: part, type: output, metadata: {size: "30"}}
- type: job
  id: b
  name: cut
  profiles:
    pegasus: {runtime: "50", cores: 2, memory: 500}
  uses:
  - {<<: *part, type: input}
  - {lfn: state, type: checkpoint}
jobDependencies:
- id: a
  children: [b]
"#;

/// `j_1` is a diamond of 4 x 10 + 1 x 5 + 2 x 20 + 1 x 0 core-seconds, `j_2` has a cycle, and `j_3` has two lone tasks.
pub const ALIBABA: &str = "\
M1,8,j_1,1,Terminated,100,110,50,0.2
R1_2,1,j_2,1,Terminated,90,95,100,0.2
R2_1,1,j_1,1,Terminated,110,115,100,0.2
M3_1_Stg2,1,j_1,1,Terminated,110,130,200,0.2
M2_1,1,j_2,1,Terminated,90,95,100,0.2
M3,1,j_2,1,Terminated,90,95,100,0.2
J10_2_3,1,j_1,1,Terminated,130,130,100,0.2
task_MTIz_1==,1,j_3,12,Terminated,160,167,100,0.3
MergeTask,1,j_3,1,Failed,160,163,100,0.3
M1,5,j_4,1,Running,170,170,,
";

/// A task's id, workflow, submit time and runtime in ms, cores and parents.
pub type WtaTask<'a> = (i64, i64, i64, i64, f64, &'a [i64]);

/// Hashes serve as ids, and these two are one number as floats.
const HASH: i64 = 1 << 60;

/// Workflow 7 is a join of 2 x 10 + 4 + 1 core-seconds, 8 has a cycle, and 9 comes 20 s after the first.
pub const WTA: &[WtaTask<'_>] = &[
    (HASH, 7, 5000, 10_000, 2.0, &[]),
    (4, 8, 0, 1000, 1.0, &[5]),
    (HASH + 1, 7, 5000, 4000, 1.0, &[]),
    (5, 8, 0, 1000, 1.0, &[4]),
    (-3, 7, 6000, 1000, -1.0, &[HASH, HASH + 1]),
    (6, 9, 25_000, 2500, 1.0, &[]),
];

pub fn wta(tasks: &[WtaTask<'_>]) -> Vec<u8> {
    let schema = "message m { required int64 id; required int64 workflow_id; required int64 ts_submit;
        required int64 runtime; required double resource_amount_requested;
        optional group parents (LIST) { repeated group list { optional int64 item; } } }";
    let schema = Arc::new(parquet::schema::parser::parse_message_type(schema).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    for field in 0..4 {
        let values: Vec<_> = tasks.iter().map(|task| [task.0, task.1, task.2, task.3][field]).collect();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<Int64Type>().write_batch(&values, None, None).unwrap();
        column.close().unwrap();
    }
    let mut column = group.next_column().unwrap().unwrap();
    let cores: Vec<_> = tasks.iter().map(|task| task.4).collect();
    column.typed::<DoubleType>().write_batch(&cores, None, None).unwrap();
    column.close().unwrap();

    let parents: Vec<_> = tasks.iter().flat_map(|task| task.5).copied().collect();
    let levels = tasks.iter().flat_map(|task| {
        (0..task.5.len().max(1)).map(|item| (if task.5.is_empty() { 1 } else { 3 }, i16::from(item > 0)))
    });
    let (defined, repeated): (Vec<i16>, Vec<_>) = levels.unzip();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<Int64Type>().write_batch(&parents, Some(&defined), Some(&repeated)).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    file.into_inner().unwrap()
}
