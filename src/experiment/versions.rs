//! Results that come from different versions of the engine.

use std::collections::BTreeSet;

use crate::VERSION;
use crate::text::excerpt;

fn numbers(version: &str) -> Option<[u64; 3]> {
    let release = version.split(['-', '+']).next()?;
    release.split('.').map(|part| part.parse().ok()).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// The warning for an export of an earlier version. That of a later one is refused, since its fields may mean what
/// this version does not know.
pub(super) fn check_export(version: &str) -> Result<Option<String>, String> {
    match numbers(version) {
        _ if version == VERSION => Ok(None),
        earlier @ Some(_) if earlier <= numbers(VERSION) => Ok(Some(format!(
            "This export was made by Nephos {} and is run by Nephos {VERSION}, so its results may differ from the first run's.",
            excerpt(version)
        ))),
        _ => Err(format!(
            "it was run by Nephos {}, and this is {VERSION}, which takes only exports of its own and earlier versions; remove the field to run it anyway",
            excerpt(version)
        )),
    }
}

/// A caution, if runs that are compared come from more than one version.
pub(crate) fn mixed<'a>(versions: impl Iterator<Item = &'a str>) -> Option<String> {
    let mut versions: Vec<_> = versions.collect::<BTreeSet<_>>().into_iter().collect();
    versions.sort_by_key(|version| numbers(version));
    let (last, others) = versions.split_last().filter(|split| !split.1.is_empty())?;
    Some(format!(
        "The runs come from different versions of Nephos, {} and {last}, so a difference may come from the version; run the older ones again.",
        others.join(", ")
    ))
}
