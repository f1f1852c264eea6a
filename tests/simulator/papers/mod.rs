//! Our results beside the papers' and the peers'. These tests also write the tables of `docs/validation.md`.

mod batch;
mod bux;
mod calheiros;
mod dong;
mod planetlab;
mod zakarya;

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<_> = values.collect();
    values.iter().sum::<f64>() / values.len() as f64
}

/// Checks a table of the page, or rewrites it when `NEPHOS_REGENERATE` is set.
fn assert_table_is_current(name: &str, header: &str, rows: &[String]) {
    static ONE_AT_A_TIME: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/validation.md");
    let page = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    let marker = format!("<!-- {name} -->\n");
    let (before, rest) = page.split_once(&marker).unwrap();
    let rule = format!("|---|{}", "--:|".repeat(header.matches('|').count()));
    let table = format!("| {header} |\n{rule}\n{}", rows.iter().map(|row| format!("| {row} |\n")).collect::<String>());
    let current = format!("{before}{marker}{table}{}", &rest[rest.find("<!-- end -->").unwrap()..]);
    if std::env::var_os("NEPHOS_REGENERATE").is_some() {
        return std::fs::write(path, current).unwrap();
    }
    assert!(page == current, "the table `{name}` of docs/validation.md is stale; it should be\n{table}");
}
