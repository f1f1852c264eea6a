//! Files that Nephos does not read, named for what they are.

const AS_TABLE: &str = "save it as CSV or Parquet";
const REPACK: &str = "unpack it, or pack it with gzip, zstd, xz, bzip2, zip or tar";

/// How each opens, what it is, and what to do.
const SIGNATURES: &[(&[u8], &str, &str)] = &[
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
    (b"/annex/objects/", "a git-annex pointer", "fetch the file itself with `git annex get`"),
    (b"ARROW1", "a Feather (Arrow) file", AS_TABLE),
    (b"FEA1", "a Feather file", AS_TABLE),
    (b"\xff\xff\xff\xff", "an Arrow stream", AS_TABLE),
    (b"\xd0\xcf\x11\xe0", "an xls workbook, or one with a password", "save it as CSV, or as xlsx without a password"),
    (b"\x89HDF", "an HDF5 file", AS_TABLE),
    (b"SQLite format 3", "an SQLite database", "export its table as CSV"),
    (b"\x93NUMPY", "a NumPy array", AS_TABLE),
    (b"\x80\x02", "a Python pickle", AS_TABLE),
    (b"\x80\x03", "a Python pickle", AS_TABLE),
    (b"\x80\x04", "a Python pickle", AS_TABLE),
    (b"\x80\x05", "a Python pickle", AS_TABLE),
    (b"X\n\0\0\0", "R data", AS_TABLE),
    (b"RDX2\n", "R data", AS_TABLE),
    (b"RDX3\n", "R data", AS_TABLE),
    (b"MATLAB ", "a MATLAB file", AS_TABLE),
    (b"ORC\n", "an ORC file", AS_TABLE),
    (b"ORC\x11", "an ORC file", AS_TABLE),
    (b"Obj\x01", "an Avro file", AS_TABLE),
    (b"%PDF-", "a PDF document", "give the data itself"),
    (b"{\\rtf", "rich text (RTF)", "save it as plain text"),
    (b"7z\xbc\xaf", "a 7z archive", REPACK),
    (b"Rar!\x1a", "a RAR archive", REPACK),
    (b"\x04\x22\x4d\x18", "packed with LZ4", REPACK),
    (b"\x1f\x9d", "packed with `compress`", REPACK),
];

/// What a file is, from its opening, and what to do about it.
pub(crate) fn identify(opening: &[u8]) -> Option<(&'static str, &'static str)> {
    let text = opening.trim_ascii_start();
    let opens_with = |word: &[u8]| text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    if let Some(found) = SIGNATURES.iter().find(|found| opening.starts_with(found.0)) {
        Some((found.1, found.2))
    } else if opens_with(b"<!doctype html") || opens_with(b"<html") {
        Some(("a web page (HTML)", "download the raw file, not the page that shows it"))
    } else if has_json_comment(text) {
        Some(("JSON with comments", "remove them, since JSON has none"))
    } else if is_yaml(text) {
        Some(("YAML", "write a scenario as JSON, and a table as CSV"))
    } else {
        None
    }
}

/// The same, as a message.
pub(crate) fn refusal(opening: &[u8]) -> Option<String> {
    identify(opening).map(|(what, mend)| format!("this is {what}; {mend}"))
}

fn has_json_comment(text: &[u8]) -> bool {
    let (mut in_string, mut is_escaped) = (false, false);
    let is_json = matches!(text, [b'{' | b'[', ..]) || matches!(text, [b'/', b'/' | b'*', ..]) && text.contains(&b'{');
    is_json
        && text.windows(2).any(|pair| {
            in_string ^= pair[0] == b'"' && !is_escaped;
            is_escaped = in_string && pair[0] == b'\\' && !is_escaped;
            !in_string && matches!(pair, [b'/', b'/' | b'*'] | [b'#', _])
        })
}

/// Whether the first lines are all keys and items.
fn is_yaml(text: &[u8]) -> bool {
    let lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let lines: Vec<_> =
        lines.filter(|line| !matches!(line, [] | [b'#' | b'%', ..] | [b'-', b'-', b'-'])).take(8).collect();
    let has_key = |line: &&[u8]| {
        let length = line.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(byte)).count();
        length > 0 && matches!(line[length..], [b':'] | [b':', b' ', ..])
    };
    let is_entry = |line: &&[u8]| has_key(line) || line.starts_with(b"- ");
    lines.first().is_some_and(is_entry)
        && lines.iter().any(|line| has_key(&line.strip_prefix(b"- ").unwrap_or(line)))
        && 4 * lines.iter().copied().filter(is_entry).count() >= 3 * lines.len()
}
