//! Workbooks, sound and damaged.

use nephos::{ReadOptions, Trace};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::json;

use super::fixtures::zip;
use super::{assert_noted, assert_reads, assert_refused, command};
use crate::support::{read_trace, seeded};

const STRINGS: &str = r#"<sst><si><t>Jobs, R&amp;D</t></si><si><r><t>sub</t></r><r><t>mit</t></r><rPh><t>x</t></rPh></si>
    <si><t>runtime</t></si></sst>"#;
/// Plain, a date, hours, per cent, and a number with a word after it.
const STYLES: &str = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[$-409]dd/mm/yy\ hh:mm"/>
    <numFmt numFmtId="165" formatCode="[Red]0 &quot;dys&quot;"/></numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>
    <cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="46"/><xf numFmtId="9"/><xf numFmtId="165"/></cellXfs></styleSheet>"#;
/// At 10:00 on 4 March 2024 for 36 hours on two cores, and a day later for six hours on one.
const JOBS: &str = r#"<row r="1"><c r="A1" t="s"><v>0</v></c></row>
    <row r="3"><c r="B3" t="s"><v>1</v></c><c t="s"><v>2</v></c><c r="E3" t="inlineStr"><is><t>cores</t></is></c></row>
    <row><c r="B4" s="1"><v>45355.416666666664</v></c><c s="2"><v>1.5</v></c><c r="E4" s="4"><f>1+1</f><v>2</v></c></row>
    <row r="5"><c r="B5" s="1"><v>45356.416666666664</v></c><c s="2"><v>0.25</v></c><c r="E5" s="1"/></row>
    <row r="9"><c r="B9" s="1"><v>45356</v></c><c t="e"><v>#DIV/0!</v></c></row>
    <row r="10"><c r="B10" s="1"><v>45356</v></c><c><f>C4</f></c></row>"#;

/// Each sheet is its attributes and its rows.
fn workbook(properties: &str, sheets: &[(&str, &str)]) -> Vec<u8> {
    let link = |id: &str, kind: &str| format!(r#"<Relationship Id="{id}" Type="x/{kind}" Target="{id}.xml"/>"#);
    let (mut links, mut list) = (link("strings", "sharedStrings") + &link("styles", "styles"), String::new());
    let mut parts = vec![("xl/strings.xml".to_owned(), STRINGS.to_owned()), ("xl/styles.xml".into(), STYLES.into())];
    for (number, (attributes, rows)) in sheets.iter().enumerate() {
        links += &link(&format!("s{number}"), "worksheet");
        list += &format!(r#"<sheet name="Sheet{number}" r:id="s{number}" {attributes}/>"#);
        parts.push((format!("xl/s{number}.xml"), format!("<worksheet><sheetData>{rows}</sheetData></worksheet>")));
    }
    parts.push(("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{links}</Relationships>")));
    parts.push(("xl/workbook.xml".into(), format!("<workbook><workbookPr {properties}/>{list}</workbook>")));
    zip(&parts.iter().map(|(name, text)| (name.as_str(), text)).collect::<Vec<_>>())
}

fn sheet(rows: &str) -> Vec<u8> {
    workbook("", &[("", rows)])
}

#[test]
fn cells_are_read_as_their_styles_show_them() {
    let examples = [
        "line 9: `runtime` is `#DIV/0!`, which is not a duration",
        "line 10: `runtime` is `#UNCALCULATED!`, which is not a duration",
    ];
    let figures = json!({
        "first_submit_s": 1_709_546_400, "last_submit_s": 1_709_632_800, "core_seconds": 78 * 3600,
        "skipped": [{ "examples": examples }], "warnings": ["Empty cells in `cores` take the default (1): 1."]
    });
    assert_reads(sheet(JOBS), "csv", figures);
    let from_1904 = workbook(r#"date1904="1""#, &[("", JOBS)]);
    assert_reads(from_1904, "csv", json!({ "first_submit_s": 1_709_546_400 + 1462 * 86_400 }));

    let usage = r#"<row><c t="str"><v>time_s</v></c><c t="str"><v>cpu_percent</v></c></row>
        <row><c><v>0</v></c><c s="3"><v>0.25</v></c></row>"#;
    assert_reads(sheet(usage), "utilisation-csv", json!({ "time_weighted_utilisation_percent": 25 }));
    let analysis = command("analyze t --metric cpu_percent", &[("t", &sheet(usage))]).unwrap();
    assert_eq!(analysis["cells"][0]["mean"], 25.0);
}

#[test]
fn the_sheets_that_show_are_read_like_the_files_of_a_folder() {
    let note = r#"<row><c t="s"><v>0</v></c></row>"#;
    let several = workbook("", &[("", note), ("", JOBS), (r#"state="hidden""#, JOBS), ("", ""), ("", JOBS)]);
    assert_reads(&several, "csv", json!({ "tasks": 4 }));
    assert_noted(&several, "Left out, as not csv: `Sheet0`.");
    assert_noted(&several, "read as one trace: `Sheet1`, `Sheet4`");
    assert_refused(sheet(""), "the workbook is empty");
}

#[test]
fn a_damaged_workbook_is_refused() {
    let sound = sheet(JOBS);
    (4..sound.len()).step_by(16).for_each(|length| assert_refused(&sound[..length], "cut short"));
    for (from, to, words) in [
        (r#"r="9""#, r#"r="2""#, "rows are out of order"),
        (r#"r="10""#, r#"r="4000000000""#, "rows are out of order"),
        ("E3", "ZZZZZZ3", "cells are out of order"),
        ("<v>0</v>", "<v>3</v>", "a cell's text is missing"),
        ("</row>", "", "damaged"),
    ] {
        assert_refused(sheet(&JOBS.replace(from, to)), words);
    }
    assert_refused(sheet(&"<a>".repeat(1000)), "too deep");
}

#[test]
fn what_a_workbook_unpacks_to_is_limited() {
    // The first is large as XML. In the second, each short row stands for 16,383 empty cells.
    for rows in [" ".repeat(200_000), r#"<row><c r="XFD1"><v>1</v></c></row>"#.repeat(20)] {
        let (file, mut options) = (tempfile::NamedTempFile::new().unwrap(), ReadOptions::default());
        std::fs::write(&file, sheet(&rows)).unwrap();
        options.max_unpacked_bytes = 100_000;
        assert!(Trace::read_with(file.path(), &options).unwrap_err().is_past_limit());
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn damage_inside_a_sheet_never_panics(
        edits in proptest::collection::vec(
            (any::<Index>(), 0..6usize, select(&["", "9", "-", "1e308", "\"", "é", "&#0;", "<c>", "</c>", "<row/>", "<c><v>1</v></c>"][..])),
            1..4,
        ),
    ) {
        let mut rows = JOBS.as_bytes().to_vec();
        for (place, removed, inserted) in edits {
            let start = place.index(rows.len());
            rows.splice(start..(start + removed).min(rows.len()), inserted.bytes());
        }
        if let Err(error) = read_trace(sheet(&String::from_utf8_lossy(&rows))) {
            assert!(!error.to_string().is_empty());
        }
    }
}

#[test]
fn a_cell_that_is_merged_downwards_counts_in_each_of_its_rows() {
    let cell = |place: &str, text: &str| format!(r#"<c r="{place}" t="str"><v>{text}</v></c>"#);
    let rows = [
        cell("A1", "cores") + &cell("B1", "submit_s") + &cell("C1", "runtime_s"),
        cell("A2", "8") + &cell("B2", "0") + &cell("C2", "10"),
        cell("B3", "5"),
        cell("B4", "6") + &cell("C4", "100"),
        cell("B5", "7") + &cell("C5", "1000"),
    ];
    let merged = r#"<mergeCells><mergeCell ref="A2:A4"/><mergeCell ref="C2:C3"/></mergeCells>"#;
    let found = super::inspect(sheet(&(rows.map(|row| format!("<row>{row}</row>")).concat() + merged)));
    // 8 x (10 + 10 + 100), and 1,000 on the default of one core.
    super::assert_figures(&found, &json!({ "tasks": 4, "core_seconds": 1960 }), "");
}
