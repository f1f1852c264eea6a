//! Parquet as other tools write it, and as damage leaves it.

use std::sync::Arc;

use parquet::basic::{Compression, Encoding};
use parquet::data_type::{ByteArrayType, Int32Type};
use parquet::file::metadata::KeyValue;
use parquet::file::{properties::WriterProperties, writer::SerializedFileWriter};
use serde_json::json;

use super::fixtures::parquet;
use super::{assert_refused, inspect};

/// What pyarrow writes for `submit_s: int64, runtime_s: duration[ns]`.
const WITH_DURATION: &str = "/////7gAAAAQAAAAAAAKAAwABgAFAAgACgAAAAABBAAMAAAACAAIAAAABAAIAAAABAAAAAIAAABMAAAABAAAAMz///8AAAES\
    EAAAACAAAAAEAAAAAAAAAAkAAABydW50aW1lX3MABgAIAAYABgAAAAAAAwAQABQACAAGAAcADAAAABAAEAAAAAAAAQIQAAAAJAAAAAQAAAAAAAAACAAAAHN1\
    Ym1pdF9zAAAAAAgADAAIAAcACAAAAAAAAAFAAAAA";

/// One job of 32-bit integers, each with its annotation.
fn job(submit: (&str, i32), runtime: (&str, i32), arrow_schema: Option<&str>) -> Vec<u8> {
    let schema =
        format!("message m {{ required int32 submit_s {}; required int32 runtime_s {}; }}", submit.0, runtime.0);
    let schema = Arc::new(parquet::schema::parser::parse_message_type(&schema).unwrap());
    let pairs = arrow_schema.map(|text| vec![KeyValue::new("ARROW:schema".into(), text.to_owned())]);
    let properties = Arc::new(WriterProperties::builder().set_key_value_metadata(pairs).build());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, properties).unwrap();
    let mut group = file.next_row_group().unwrap();
    for value in [submit.1, runtime.1] {
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<Int32Type>().write_batch(&[value], None, None).unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

#[test]
fn integers_are_read_as_their_type_says() {
    let report = inspect(job(("(DATE)", 2), ("(UINT_32)", -1), None));
    assert_eq!((&report["first_submit_s"], &report["total_runtime_s"]), (&json!(172_800), &json!(u32::MAX)));
    assert_eq!(inspect(job(("", 0), ("(TIME(MILLIS, false))", 2500), None))["total_runtime_s"], 2.5);
    assert_eq!(inspect(job(("", 0), ("(DECIMAL(9, 2))", 1250), None))["total_runtime_s"], 12.5);
    assert_eq!(inspect(job(("", 0), ("", 1_500_000_000), Some(WITH_DURATION)))["total_runtime_s"], 1.5);
    assert_eq!(inspect(job(("", 0), ("", 5), Some(&WITH_DURATION[..50])))["tasks"], 1);
}

#[test]
fn a_column_that_is_not_used_is_named() {
    let file = parquet(&[("submit_s", &[0.0]), ("runtime_s", &[5.0]), ("disks", &[8.0])], Compression::SNAPPY);
    assert_eq!(inspect(file)["warnings"], json!(["These columns are not used: `disks`."]));
}

#[test]
fn a_dictionary_is_not_trusted_with_its_size() {
    let mut file = job(("", 0), ("", 5), None);
    // The header of the first dictionary, whose count of 1 becomes 63.
    let count = 2 + file.windows(3).position(|bytes| bytes == [0x4c, 0x15, 0x02]).unwrap();
    file[count] = 0x7e;
    assert_refused(file, "a page has fewer values than it says");
}

#[test]
fn nor_is_a_list_of_lengths() {
    for encoding in [Encoding::DELTA_LENGTH_BYTE_ARRAY, Encoding::DELTA_BYTE_ARRAY] {
        let schema = "message m { optional binary submit_s; optional binary runtime_s; }";
        let schema = Arc::new(parquet::schema::parser::parse_message_type(schema).unwrap());
        let properties = WriterProperties::builder().set_dictionary_enabled(false).set_encoding(encoding).build();
        let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties)).unwrap();
        let mut group = file.next_row_group().unwrap();
        while let Some(mut column) = group.next_column().unwrap() {
            column
                .typed::<ByteArrayType>()
                .write_batch(&["1", "100", "20"].map(Into::into), Some(&[1; 3]), None)
                .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
        let mut file = file.into_inner().unwrap();
        assert_eq!(inspect(&file)["total_runtime_s"], 121);
        // The last list opens with blocks of 128 in 4 parts, and its count of 3.
        let count = 3 + file.windows(4).rposition(|bytes| bytes == [0x80, 1, 4, 3]).unwrap();
        file[count..count + 5].copy_from_slice(&[0xfe, 0xff, 0xff, 0xff, 7]);
        assert_refused(file, "a page has fewer values than it says");
    }
}

#[test]
fn damage_is_reported_without_the_noise_of_a_panic() {
    let (sound, path) = (job(("", 0), ("", 5), None), tempfile::NamedTempFile::new().unwrap());
    for (place, value) in (4..70).flat_map(|place| [(place, 0), (place, 0x7e)]) {
        let mut file = sound.clone();
        file[place] = value;
        std::fs::write(&path, file).unwrap();
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_nephos"));
        let output = command.args(["trace", "inspect"]).arg(path.path()).output().unwrap();
        assert!(output.status.success() || output.stderr.starts_with(b"error: "), "{output:?}");
    }
}
