//! The user's word on which column of a table holds which field, and in which unit.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::input::Quantity;
use crate::text::excerpt;

/// Which column holds each field. A field that is left out is found by its usual names.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub(crate) struct Mapping(BTreeMap<String, Source>);

/// Where a field comes from.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "ColumnSource")]
pub(crate) struct Source {
    /// The column's name, or its number from 1. If it is empty, the field takes no column.
    pub column: String,
    /// Left out, it is the unit in the column's name, or else the field's own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

impl Source {
    pub(super) fn filled(&self) -> Option<&Self> {
        (!self.column.is_empty()).then_some(self)
    }

    pub(super) fn number(&self) -> Option<usize> {
        self.column.parse().ok().filter(|&number| number > 0)
    }
}

impl Mapping {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds `FIELD=COLUMN[:UNIT]`. A column whose name has a colon needs its unit, or a colon at its end.
    pub(crate) fn add(&mut self, text: &str) -> Result<(), String> {
        let malformed = || format!("`{}` is not of the form FIELD=COLUMN or FIELD=COLUMN:UNIT", excerpt(text));
        let (field, rest) = text.split_once('=').ok_or_else(malformed)?;
        let (column, unit) = rest.rsplit_once(':').unwrap_or((rest, ""));
        let source = Source {
            column: column.trim().into(),
            unit: Some(unit.trim().into()).filter(|unit: &String| !unit.is_empty()),
        };
        match self.0.insert(field.trim().into(), source) {
            Some(_) => Err(format!("`{}` is mapped twice", excerpt(field))),
            None => Ok(()),
        }
    }

    /// Each field as [`Self::add`] takes it.
    #[cfg(feature = "service")]
    pub(crate) fn entries(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(field, Source { column, unit })| match unit {
            None if !column.contains(':') => format!("{field}={column}"),
            _ => format!("{field}={column}:{}", unit.as_deref().unwrap_or_default()),
        })
    }

    /// Refuses fields and units that the format lacks, or that every format does if none is named.
    pub(crate) fn check(&self, format: Option<&str>) -> Result<(), String> {
        super::formats::check_mapping(self, format)
    }

    pub(super) fn check_source(field: &str, source: &Source, quantity: Quantity) -> Result<(), String> {
        let units: Vec<_> = quantity.units().iter().map(|unit| unit.name).collect();
        match &source.unit {
            _ if source.column.len() > 1000 => Err(format!("the column of `{field}` has a name of over 1,000 bytes")),
            Some(_) if source.column.is_empty() => Err(format!("`{field}` has a unit but no column")),
            Some(unit) if units.is_empty() => Err(format!("`{field}` takes no unit, but is given `{}`", excerpt(unit))),
            Some(unit) if unit.len() > 60 || quantity.unit(unit).is_none() => {
                Err(format!("`{}` is not a unit of `{field}`; expected one of `{}`", excerpt(unit), units.join("`, `")))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn get(&self, field: &str) -> Option<&Source> {
        self.0.get(field)
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = &Source> {
        self.0.values()
    }

    /// Whether any column is given by its number.
    pub(super) fn has_numbers(&self) -> bool {
        self.sources().any(|source| source.number().is_some())
    }
}
