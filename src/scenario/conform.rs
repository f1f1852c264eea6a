//! Holds a document against the scenario schema, and says how to mend each departure.
//!
//! serde stops at the first fault and loses its place inside tagged enums, and general validators
//! report a tagged choice as "none of these matched". This walker knows just the keywords that our
//! schema uses. It replaces each faulty value with a stand-in, so that later checks can still run.

use serde_json::{Map, Value, json};

use super::errors::{Findings, child};
use super::spec::TINY;
use crate::text::{closest, excerpt};

/// The references in `schema` lead into `root`.
pub(super) fn conform(document: &mut Value, schema: &Value, root: &Value, findings: &mut Findings) {
    Walker { root, findings }.value(document, schema, "");
}

struct Walker<'a> {
    root: &'a Value,
    findings: &'a mut Findings,
}

impl<'a> Walker<'a> {
    fn value(&mut self, value: &mut Value, schema: &'a Value, at: &str) {
        crate::budget::step();
        if let Err(message) = self.check(value, schema, at) {
            self.findings.replace(at, message);
            *value = self.stand_in(schema);
        }
    }

    fn check(&mut self, value: &mut Value, schema: &'a Value, at: &str) -> Result<(), String> {
        let forms = self.forms(schema);
        let fitting: Vec<_> = forms.iter().copied().filter(|form| has_kind_of(form, value)).collect();
        let Some(&form) = fitting.first() else {
            return Err(mismatch(value, &forms));
        };
        match value {
            Value::Object(members) => {
                let is_choice = tag(form).is_some()
                    || members.contains_key("type") && fitting.iter().any(|form| tag(form).is_some());
                let form = if is_choice { self.choose(members, &fitting, at) } else { Some(form) };
                match form {
                    Some(form) => self.object(members, form, at),
                    None => *value = self.stand_in(schema),
                }
                Ok(())
            }
            Value::Array(items) => self.list(items, form, at),
            Value::String(text) => string(text, &fitting),
            Value::Number(_) => number(value, form),
            Value::Bool(_) | Value::Null => Ok(()),
        }
    }

    /// The plain schemas that `schema` allows, with references and unions opened.
    fn forms(&self, schema: &'a Value) -> Vec<&'a Value> {
        if let Some(target) = schema["$ref"].as_str().and_then(|to| self.root.pointer(&to[1..])) {
            return self.forms(target);
        }
        match schema["oneOf"].as_array().or(schema["anyOf"].as_array()) {
            Some(options) => options.iter().flat_map(|option| self.forms(option)).collect(),
            None => vec![schema],
        }
    }

    /// The variant that the object's `type` names. After a slip it is the one that was meant.
    fn choose(&mut self, members: &mut Map<String, Value>, variants: &[&'a Value], at: &str) -> Option<&'a Value> {
        let names: Vec<_> = variants.iter().filter_map(|variant| tag(variant)).collect();
        let named = |name: &str| variants.iter().copied().find(|variant| tag(variant) == Some(name));
        let given = members.get("type");
        if let Some(variant) = given.and_then(Value::as_str).and_then(named) {
            return Some(variant);
        }
        let message = match given {
            Some(Value::String(word)) => format!("unknown type `{}`; {}", excerpt(word), mend(word, &names)),
            Some(other) => format!("{} is not a type; expected {}", quote(other), one_of(&names)),
            None => format!("missing; expected {}", one_of(&names)),
        };
        self.findings.add(child(at, "type"), message);
        let meant = given.and_then(Value::as_str).and_then(|word| closest(word, names.iter().copied()));
        match meant {
            Some(name) => drop(members.insert("type".into(), name.into())),
            None => self.findings.distrust(at),
        }
        meant.and_then(named)
    }

    fn object(&mut self, members: &mut Map<String, Value>, form: &'a Value, at: &str) {
        let Some(fields) = form["properties"].as_object() else {
            if let Some(each) = form.get("additionalProperties").filter(|each| each.is_object()) {
                members.iter_mut().for_each(|(key, member)| self.value(member, each, &child(at, key)));
            }
            return;
        };
        let absent: Vec<_> = fields.keys().filter(|name| !members.contains_key(*name)).map(String::as_str).collect();
        members.retain(|key, member| {
            let Some(field) = fields.get(key) else {
                let meant = closest(key, absent.iter().copied());
                let mend = match meant {
                    Some(name) => format!("did you mean `{name}`?"),
                    None => format!("expected {}", one_of(&fields.keys().map(String::as_str).collect::<Vec<_>>())),
                };
                self.findings.add(child(at, &excerpt(key)), format!("unknown field `{}`; {mend}", excerpt(key)));
                if let Some(name) = meant {
                    self.findings.distrust(&child(at, name));
                }
                return false;
            };
            self.value(member, field, &child(at, key));
            true
        });
        for name in required(form) {
            if !members.contains_key(name) {
                let expected = describe(&self.forms(&fields[name]));
                self.findings.replace(&child(at, name), format!("missing; expected {expected}"));
                members.insert(name.into(), self.stand_in(&fields[name]));
            }
        }
    }

    fn list(&mut self, items: &mut [Value], form: &'a Value, at: &str) -> Result<(), String> {
        let length = items.len() as u64;
        if let Some(least) = form["minItems"].as_u64().filter(|&least| length < least) {
            return Err(format!("the list has {length} items and needs at least {least}"));
        }
        if let Some(most) = form["maxItems"].as_u64().filter(|&most| length > most) {
            return Err(format!("the list has {length} items; the limit is {most}"));
        }
        for (index, item) in items.iter_mut().enumerate() {
            self.value(item, &form["items"], &format!("{at}/{index}"));
        }
        Ok(())
    }

    /// Some value that the schema allows.
    fn stand_in(&self, schema: &'a Value) -> Value {
        let form = self.forms(schema)[0];
        if let Some(word) = words(form).next() {
            return word.into();
        }
        match kinds(form).next() {
            Some("object") => {
                let members = required(form).map(|name| (name.to_owned(), self.stand_in(&form["properties"][name])));
                Value::Object(members.collect())
            }
            Some("array") => {
                let least = form["minItems"].as_u64().unwrap_or(0);
                (0..least).map(|_| self.stand_in(&form["items"])).collect()
            }
            Some("string") => json!("?"),
            Some("boolean") => json!(false),
            Some("integer" | "number") => json!(1),
            _ => Value::Null,
        }
    }
}

fn string(text: &str, forms: &[&Value]) -> Result<(), String> {
    let allowed: Vec<_> = forms.iter().flat_map(|form| words(form)).collect();
    if !allowed.is_empty() && !allowed.contains(&text) {
        return Err(format!("unknown value `{}`; {}", excerpt(text), mend(text, &allowed)));
    }
    let length = text.chars().count() as u64;
    if text.contains('\0') {
        return Err("the text holds a NUL character; remove it".into());
    }
    if forms[0]["minLength"].as_u64().is_some_and(|least| length < least) {
        return Err("the text is empty".into());
    }
    match forms[0]["maxLength"].as_u64() {
        Some(most) if length > most => Err(format!("the text has {length} characters; the limit is {most}")),
        _ => Ok(()),
    }
}

fn number(value: &mut Value, form: &Value) -> Result<(), String> {
    let given = value.as_f64().unwrap_or(f64::MAX);
    let whole = kinds(form).any(|kind| kind == "integer");
    if whole && given.fract() != 0.0 {
        return Err(format!("{value} is not a whole number"));
    }
    match (form["minimum"].as_f64(), form["maximum"].as_f64()) {
        (Some(least), _) if least == TINY && given <= 0.0 => return Err(format!("{value} must be above 0")),
        (Some(least), _) if given < least => return Err(format!("{value} is too small; the least is {least}")),
        (_, Some(most)) if given > most => return Err(format!("{value} is too large; the limit is {most}")),
        _ => {}
    }
    if whole && value.is_f64() {
        // Programs write 20.0 and 1e6 for whole numbers. Past 2^53 they may not be what was typed.
        if given.abs() > (1u64 << 53) as f64 {
            return Err(format!("{value} is too large; the limit is {}", u64::MAX));
        }
        *value = json!(given as i64);
    }
    Ok(())
}

fn mismatch(value: &Value, forms: &[&Value]) -> String {
    let expected = format!("expected {}, found {}", describe(forms), quote(value));
    let Some(text) = value.as_str() else { return expected };
    if let Some(name) = closest(text, forms.iter().filter_map(|form| tag(form))) {
        format!("{expected}; did you mean {{\"type\": \"{name}\"}}?")
    } else if text.trim().parse::<f64>().is_ok() && forms.iter().any(|form| has_kind_of(form, &json!(0))) {
        format!("{expected}; remove the quotes")
    } else {
        expected
    }
}

fn describe(forms: &[&Value]) -> String {
    let allowed: Vec<_> = forms.iter().flat_map(|form| words(form)).collect();
    if !allowed.is_empty() {
        return one_of(&allowed);
    }
    let mut names = Vec::new();
    for form in forms {
        names.extend(kinds(form).filter_map(|kind| match kind {
            "object" if tag(form).is_some() => Some("an object with a `type`"),
            "object" => Some("an object"),
            "array" => Some("a list"),
            "string" => Some("text"),
            "integer" => Some("a whole number"),
            "number" => Some("a number"),
            "boolean" => Some("true or false"),
            _ => None,
        }));
    }
    names.dedup();
    names.join(" or ")
}

fn has_kind_of(form: &Value, value: &Value) -> bool {
    form.get("type").is_none()
        || kinds(form).any(|kind| match value {
            Value::Null => kind == "null",
            Value::Bool(_) => kind == "boolean",
            Value::Number(_) => kind == "number" || kind == "integer",
            Value::String(_) => kind == "string",
            Value::Array(_) => kind == "array",
            Value::Object(_) => kind == "object",
        })
}

/// The strings in a keyword that holds either one or a list.
fn strings(keyword: &Value) -> impl Iterator<Item = &str> {
    keyword.as_array().map_or(std::slice::from_ref(keyword), Vec::as_slice).iter().filter_map(Value::as_str)
}

fn kinds(form: &Value) -> impl Iterator<Item = &str> {
    strings(&form["type"])
}

fn required(form: &Value) -> impl Iterator<Item = &str> {
    strings(&form["required"])
}

fn words(form: &Value) -> impl Iterator<Item = &str> {
    strings(&form["const"]).chain(strings(&form["enum"]))
}

fn tag(form: &Value) -> Option<&str> {
    form["properties"]["type"]["const"].as_str()
}

fn mend(word: &str, allowed: &[&str]) -> String {
    match closest(word, allowed.iter().copied()) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!("expected {}", one_of(allowed)),
    }
}

fn one_of(names: &[&str]) -> String {
    match names {
        [only] => format!("`{only}`"),
        _ => format!("one of `{}`", names.join("`, `")),
    }
}

fn quote(value: &Value) -> String {
    match value {
        Value::Array(_) => "a list".into(),
        Value::Object(_) => "an object".into(),
        plain => excerpt(&plain.to_string()),
    }
}
