//! Views and parameters as a script's values, and its answers as ours.

use rhai::{Array, Dynamic};
use serde_json::Value;

use crate::policy::{Datum, Decision, View};

impl Datum for Dynamic {
    fn flag(flag: bool) -> Self {
        flag.into()
    }

    fn absent() -> Self {
        Self::UNIT
    }

    fn number(number: f64) -> Self {
        number.into()
    }

    fn whole(whole: usize) -> Self {
        (whole as i64).into()
    }

    fn text(text: &str) -> Self {
        text.into()
    }

    fn list(items: impl Iterator<Item = Self>) -> Self {
        items.collect::<Array>().into()
    }
}

pub(super) trait ToScript {
    fn to_script(&self) -> Dynamic;
}

impl<T: View> ToScript for T {
    fn to_script(&self) -> Dynamic {
        Dynamic::from(self.clone())
    }
}

impl<T: ToScript> ToScript for [T] {
    fn to_script(&self) -> Dynamic {
        Dynamic::list(self.iter().map(T::to_script))
    }
}

/// Every number becomes a float. JSON tools write 1.0 as 1, and in Rhai `1 / 2` is 0.
impl ToScript for Value {
    fn to_script(&self) -> Dynamic {
        match self {
            Self::Null => Dynamic::UNIT,
            Self::Bool(truth) => (*truth).into(),
            Self::Number(number) => number.as_f64().map_or(Dynamic::UNIT, Dynamic::from),
            Self::String(text) => text.as_str().into(),
            Self::Array(items) => items.to_script(),
            Self::Object(members) => {
                Dynamic::from_map(members.iter().map(|(name, member)| (name.into(), member.to_script())).collect())
            }
        }
    }
}

pub(super) fn unexpected(value: &Dynamic, expected: &str) -> String {
    let found = match value.type_name().rsplit("::").next().unwrap_or_default() {
        "()" => "nothing".into(),
        "i64" | "f64" | "bool" => value.to_string(),
        other => format!("a value of the type `{other}`"),
    };
    format!("it gave {found}, where {expected} was expected")
}

pub(super) fn number(value: &Dynamic) -> Decision<f64> {
    let number = value.as_float().or_else(|_| value.as_int().map(|whole| whole as f64));
    number.ok().filter(|number| !number.is_nan()).ok_or_else(|| unexpected(value, "a number"))
}

/// The `id` of a view, given as the view or as a number.
pub(super) fn id<T: View>(value: &Dynamic) -> Decision<usize> {
    let of_view = value.read_lock::<T>().map(|view| (T::fields::<Dynamic>()[0].read)(&view));
    let id = of_view.as_ref().unwrap_or(value).as_int().ok().and_then(|id| usize::try_from(id).ok());
    id.ok_or_else(|| unexpected(value, &format!("a {} or its `id`", T::NAME)))
}

pub(super) fn optional<T>(value: &Dynamic, read: impl FnOnce(&Dynamic) -> Decision<T>) -> Decision<Option<T>> {
    (!value.is_unit()).then(|| read(value)).transpose()
}

pub(super) fn list<T>(value: &Dynamic, read: impl FnMut(&Dynamic) -> Decision<T>) -> Decision<Vec<T>> {
    value.as_array_ref().map_err(|_| unexpected(value, "a list"))?.iter().map(read).collect()
}
