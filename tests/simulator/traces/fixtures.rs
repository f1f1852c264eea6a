//! A small file of each format, and ways to pack files.

use std::io::Write;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::file::{properties::WriterProperties, writer::SerializedFileWriter};

use super::cluster_fixtures;

pub const SWF: &str = "; MaxJobs: 999
 7  100 5  30  2 -1 -1 -1 -1 -1 -1 1 1 -1 -1 -1 -1 -1
 8  110 5   0  1 -1 -1 -1 -1 -1 -1 1 1 -1 -1 -1 -1 -1
 9  120 5 2.5 -1 -1 -1  4 -1 1000 0 1 1 -1 -1 -1 -1 -1
10  105 5  10  1 -1 -1 -1 -1 -1  1 1 1 -1 -1 -1 -1 -1
11  130 5  4";

pub const GWF: &str = "# A grid log

0\t500\t1\t20\t3\t-1\t-1\t3\t60\t-1\t1\tu1\tg1\ta1\tq1\t-1\tA/b\tA/b/c\tUNITARY\t-1\t-1\t-1\t-1\t-1\t-1\t-1\t-1\t-1\t-1
1\t510\t1\t-1\t1\t-1\t-1\t1\t60\t-1\t0\tu2\tg1\ta1\tq1\t-1\tA/b\tA/b/c\tUNITARY\t-1\t-1\t-1\t-1\t-1\t-1\t-1\t-1\t-1\t-1
";

pub const GWF_SHORT: &str = "WorkflowID, JobID, SubmitTime, RunTime, NProcs, ReqNProcs, Dependencies
0         , 1    , 4         , 10     , 1     , 1        ,
0         , 2    , 9         , 0      , 1     , 1        , 1
0         , 3    , 6         , 5      , -1    , 2        , 1 2
";

pub const JOBS: &str = "submit_s,runtime_s,cores,memory_mb\n0,10.5,2,100\n4.25,1200,1,\n9,3,4,250.5\n";

pub const VM_TABLE: &str = "0 3600000 512 10 3600\n100 50000 256 5 200\n";

pub const GOOGLE_TASKS: &str = "\
600000000,,5000000001,0,,0,u=,1,9,0.25,0.1,1e-05,0
601000000,,5000000001,0,77,1,u=,1,9,0.25,0.1,1e-05,0
602000000,,42,3,77,5,u=,1,0,0.1,0.1,0,0
605000000,,5000000001,0,77,3,u=,1,9,0.25,0.1,1e-05,0
606000000,,5000000001,0,78,1,u=,1,9,0.5,0.1,1e-05,0
607000000,,42,4,77,1,u=,1,0,0.1,0.1,0,0
608500000,,5000000001,0,78,4,u=,1,9,0.5,0.1,1e-05,0
";

pub const GOOGLE_MACHINES: &str =
    "0,5,0,p=,0.5,0.25\n0,6000000000,0,q=,1,1\n2000000,5,1,p=,0.5,0.25\n6000000,7,0,p=,,\n";

pub const AZURE_VMS: &str = "a+/=,s,d,0,1200,90,10,50,Interactive,2,3.5\nb,s,d,600,900,90,40,50,Unknown,>24,>64\n";
pub const AZURE_READINGS: &str = "300,a+/=,1,99,50\n600,a+/=,1,99,70\n0,c,1,9,5\n";

pub const PLANETLAB: &str = "10\n0\n50\n";

pub const BITBRAINS: &str = "\
Timestamp [ms];\tCPU cores;\tCPU capacity provisioned [MHZ];\tCPU usage [MHZ];\tCPU usage [%];\tMemory capacity provisioned [KB];\tMemory usage [KB]
1400000000;\t2;\t4000.0;\t400.0;\t10.0;\t1024.0;\t512.5
1400000600;\t2;\t5000.0;\t2000.0;\t40.0;\t1024.0;\t256.0
";

pub const USAGE: &str = "vm,time_s,cpu,cores\nweb,60,0.75,2\nweb,0,0.25,2\ndb,30,1,\n";

pub const DAX_2: &str = r#"<?xml version="1.0"?>
<adag xmlns="http://pegasus.isi.edu/schema/DAX" version="2.1" jobCount="9">
  <job id="a" runtime="2.5"><uses file="in" link="input" size="4096"/><uses file="x" link="output" size="100"/></job>
  <job id="b" runtime="4" cores="2"><uses file="x" link="input" size="999"/><uses file="out" link="output" size="-5"/></job>
  <job id="c" runtime="-1"/>
  <child ref="b"><parent ref="a"/><parent ref="a"/></child>
  <child ref="c"><parent ref="a"/></child>
</adag>
"#;

pub const DAX_3: &str = r#"<p:adag xmlns:p="urn:dax" version="3.6">
  <p:file name="in"><p:metadata key="size">70</p:metadata></p:file>
  <p:job id="a">
    <p:argument>-i <p:file name="ignored"/></p:argument>
    <p:profile namespace="pegasus" key="runtime">7</p:profile><p:profile key="cores">3</p:profile>
    <p:uses name="in" link="input"/>
    <p:uses name="x" link="output"><p:metadata key="size">30</p:metadata></p:uses>
  </p:job>
  <p:job id="b"><p:uses name="x" link="input"/></p:job>
  <p:child ref="b"><p:parent ref="a"/></p:child>
</p:adag>
"#;

pub const WFFORMAT_12: &str = r#"{"schemaVersion": "1.2", "wms": {"name": "W"}, "workflow": {"makespan": 9, "jobs": [
  {"name": "a", "runtime": 2, "cores": 2.0, "parents": [], "files": [{"link": "output", "name": "x", "size": 10}]},
  {"name": "b", "runtime": 3, "parents": ["a"], "files": [{"link": "input", "name": "x", "size": 10}]}]}}"#;

pub const WFFORMAT_14: &str = r#"{"schemaVersion": "1.4", "workflow": {"makespanInSeconds": 9, "tasks": [
  {"name": "a", "runtimeInSeconds": 2, "cores": 2, "files": [{"link": "output", "name": "x", "sizeInBytes": 10}]},
  {"name": "b", "runtimeInSeconds": 3, "parents": ["a"], "files": [{"link": "input", "name": "x", "sizeInBytes": 10}]}]}}"#;

pub const WFFORMAT_15: &str = r#"{"schemaVersion": "1.5", "workflow": {
  "specification": {
    "tasks": [{"id": "1", "name": "same", "outputFiles": ["x"]}, {"id": "2", "name": "same", "parents": ["1"], "inputFiles": ["x"]}],
    "files": [{"id": "x", "sizeInBytes": 10}]},
  "execution": {"makespanInSeconds": 9,
    "tasks": [{"id": "2", "runtimeInSeconds": 3}, {"id": "1", "runtimeInSeconds": 2, "coreCount": 2}]}}}"#;

pub const MONTAGE: &str = "1 : mCut : params : a b
1 : mCut : input : raw/sky.fits : 5000
real\t2m0.0s
user\t1m0.5s
sys\t0m0.25s
1 : mCut : output : work/cut.fits : 3000
1 : mCut : output : work/cut.log : 10
2 : mPaint : params :
2 : mPaint : input : elsewhere/cut.fits : 3000
real\t0m9.0s
user\t0m2.0s
sys\t0m0.0s
2 : mPaint : output : sky.jpg : 2048
";

pub const ALIGNMENT: &str = "r\tj1\tunzip\tinput-file\t2048\tg.gz
r\tj1\tunzip\treal-time\t9\t
r\tj1\tunzip\tuser-time\t1.5\t
r\tj1\tunzip\tsys-time\t0.5\t
r\tj1\tunzip\toutput-file\t4096\tg
r\tj2\tindex\tinput-file\t4096\tg
r\tj2\tindex\tuser-time\t3\t
";

pub const HIWAY: &str = r#"{timestamp:1,runId:"r",key:"wf-name",value:"a, b: c"}
{timestamp:2,runId:"r",taskname:"t",invocId:1,key:"invoc-time",value:{"realTime":"1500"}}
{timestamp:2,runId:"r",taskname:"t",invocId:1,key:"invoc-time",value:{"realTime":"1500"}}
{timestamp:3,runId:"r",taskname:"t",invocId:1,file:"f",key:"file-size-stageout",value:"70"}
{timestamp:3,runId:"r",taskname:"t",invocId:1,file:"f",key:"file-size-stageout",value:"70"}
{timestamp:4,runId:"r",taskname:"u",invocId:2,file:"f",key:"file-size-stagein",value:70}
{timestamp:5,runId:"r",taskname:"u",invocId:2,key:"invoc-time",value:{"realTime":500}}
"#;

pub const BRITE: &str = "Topology: ( 3 Nodes, 3 Edges )
Model (1 - RTWaxman): 3

Nodes: ( 3 )
0\t1\t1\t2\t2\t-1\tRT_NODE
1\t2\t1\t2\t2\t-1\tRT_NODE
2\t3\t1\t2\t2\t-1\tRT_NODE

Edges: ( 3 )
0\t0\t1\t1.0\t\t9.0\t10.0\t-1\t-1\tE_RT\tU
1\t0\t2\t1.0\t\t2.0\t20.0\t-1\t-1\tE_RT\tU
2\t2\t1\t1.0\t\t3.0\t20.0\t-1\t-1\tE_RT\tD
";

pub const CARBON: &str =
    "timestamp,carbon_intensity\n2021-01-01T01:00:00+01:00,400\n2021-01-01 01:00:00,100.5\n1609466400,99.5\n";
pub const FAILURES: &str = "interval_s,duration_s,intensity\n0,60,1\n300,40,0.5\n";

/// A Parquet file of one row group. A column named `parents` is a list, in which -1 stands for an empty one.
pub fn parquet(columns: &[(&str, &[f64])], compression: Compression) -> Vec<u8> {
    let field = |name: &str| match name {
        "parents" => "optional group parents (LIST) { repeated group list { optional int64 element; } }".into(),
        "timestamp" => "required int64 timestamp (TIMESTAMP(MICROS, false));".into(),
        _ if name.ends_with("usage") || name.ends_with("intensity") => format!("required double {name};"),
        _ => format!("optional int64 {name};"),
    };
    let schema = format!("message m {{ {} }}", columns.iter().map(|column| field(column.0)).collect::<String>());
    let schema = Arc::new(parquet::schema::parser::parse_message_type(&schema).unwrap());
    let properties = Arc::new(WriterProperties::builder().set_compression(compression).build());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, properties).unwrap();
    let mut group = file.next_row_group().unwrap();
    for &(name, values) in columns {
        let mut column = group.next_column().unwrap().unwrap();
        let present: Vec<_> = values.iter().filter(|&&value| value >= 0.0).map(|&value| value as i64).collect();
        let depths: Vec<_> =
            values.iter().map(|&value| if name == "parents" && value >= 0.0 { 3 } else { 1 }).collect();
        match column.untyped() {
            ColumnWriter::DoubleColumnWriter(writer) => writer.write_batch(values, None, None),
            ColumnWriter::Int64ColumnWriter(writer) => {
                writer.write_batch(&present, Some(&depths), Some(&vec![0; values.len()]))
            }
            _ => unreachable!(),
        }
        .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

pub fn opendc_tasks() -> Vec<u8> {
    let columns: [(&str, &[f64]); 7] = [
        ("id", &[7.0, 3.0]),
        ("submission_time", &[1_010_000.0, 1_000_000.0]),
        ("duration", &[30_000.0, 5000.0]),
        ("cpu_count", &[2.0, 1.0]),
        ("cpu_capacity", &[4000.0, 1000.0]),
        ("mem_capacity", &[1000.0, 1000.0]),
        ("parents", &[3.0, -1.0]),
    ];
    parquet(&columns, Compression::SNAPPY)
}

pub fn opendc_fragments() -> Vec<u8> {
    let columns: [(&str, &[f64]); 3] = [
        ("id", &[7.0, 3.0, 7.0, 9.0]),
        ("duration", &[10_000.0, 5000.0, 10_000.0, 1.0]),
        ("cpu_usage", &[1000.0, 500.0, 0.0, 1.0]),
    ];
    parquet(&columns, Compression::ZSTD(Default::default()))
}

pub fn texts() -> Vec<&'static str> {
    vec![
        SWF,
        GWF,
        GWF_SHORT,
        JOBS,
        VM_TABLE,
        GOOGLE_TASKS,
        GOOGLE_MACHINES,
        AZURE_VMS,
        AZURE_READINGS,
        PLANETLAB,
        BITBRAINS,
        USAGE,
        DAX_2,
        DAX_3,
        WFFORMAT_12,
        WFFORMAT_14,
        WFFORMAT_15,
        MONTAGE,
        ALIGNMENT,
        HIWAY,
        super::workflow_fixtures::PEGASUS,
        super::workflow_fixtures::ALIBABA,
        cluster_fixtures::SACCT,
        cluster_fixtures::SACCT_FIXED,
        cluster_fixtures::XDMOD,
        cluster_fixtures::PODS,
        cluster_fixtures::NODES,
        cluster_fixtures::GPU_JOBS,
        BRITE,
        CARBON,
        FAILURES,
    ]
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn zstd(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn bzip2(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// [`JOBS`], as `xz` packs it.
pub const JOBS_XZ: &[u8] = include_bytes!("../../cases/binary/jobs.csv.xz");

pub fn zip(files: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn tar(files: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.as_ref().len() as u64);
        archive.append_data(&mut header, name, bytes.as_ref()).unwrap();
    }
    archive.into_inner().unwrap()
}
