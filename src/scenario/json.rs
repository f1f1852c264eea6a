//! Bytes to a JSON value, and edits to that value by pointer.

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::ScenarioErrors;
use crate::{Limits, foreign, text};

/// Parses UTF-8 or UTF-16 JSON. A key given twice is an error, since either value might be meant.
pub(crate) fn parse(bytes: &[u8]) -> Result<Value, ScenarioErrors> {
    let refuse = |message: String| ScenarioErrors::one("", message);
    if bytes.len() > Limits::SCENARIO_BYTES {
        let limit = Limits::SCENARIO_BYTES / 1_000_000;
        return Err(refuse(format!("the document is larger than {limit} MB; put long lists in a trace")));
    }
    let decoded = text::decode(bytes).map_err(|error| refuse(foreign::refusal(bytes).unwrap_or(error)))?;
    if decoded.trim().is_empty() {
        return Err(refuse("the document is empty; expected a JSON object".into()));
    }
    match serde_json::from_str::<Strict>(&decoded) {
        Ok(Strict(value)) => Ok(value),
        Err(error) => {
            let kind = foreign::refusal(decoded.as_bytes()).map_or(String::new(), |kind| format!("; {kind}"));
            Err(refuse(format!("not valid JSON: {error}{kind}")))
        }
    }
}

/// Puts `value` at `pointer`, making missing objects on the way. `-` appends to a list.
pub(crate) fn set(document: &mut Value, pointer: &str, value: Value) -> Result<(), String> {
    if !pointer.is_empty() && !pointer.starts_with('/') {
        return Err(format!("`{pointer}` is not a JSON pointer; did you mean `/{}`?", pointer.replace('.', "/")));
    }
    if pointer.matches('/').count() > 64 {
        return Err("the pointer is more than 64 levels deep".into());
    }
    let mut place = document;
    let mut walked = String::new();
    for token in pointer.split('/').skip(1) {
        if place.is_null() {
            *place = Value::Object(Map::new());
        }
        place = match place {
            Value::Object(members) => members.entry(token.replace("~1", "/").replace("~0", "~")).or_insert(Value::Null),
            Value::Array(items) => {
                let length = items.len();
                let index = if token == "-" { Some(length) } else { token.parse().ok() };
                let Some(index) = index.filter(|&index| index <= length) else {
                    return Err(format!("`{walked}` is a list of {length}, so it has no item `{token}`"));
                };
                if index == length {
                    items.push(Value::Null);
                }
                &mut items[index]
            }
            _ => return Err(format!("`{walked}` is a plain value, so it has no member `{token}`")),
        };
        walked = format!("{walked}/{token}");
    }
    *place = value;
    Ok(())
}

struct Strict(Value);

impl<'de> Deserialize<'de> for Strict {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        crate::budget::step();
        deserializer.deserialize_any(StrictVisitor).map(Strict)
    }
}

struct StrictVisitor;

impl<'de> Visitor<'de> for StrictVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(Strict(item)) = access.next_element()? {
            items.push(item);
        }
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut members = Map::new();
        while let Some(key) = access.next_key::<String>()? {
            if members.contains_key(&key) {
                return Err(de::Error::custom(format!("the key `{}` is given twice", text::excerpt(&key))));
            }
            members.insert(key, access.next_value::<Strict>()?.0);
        }
        Ok(Value::Object(members))
    }
}
