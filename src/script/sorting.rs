//! Sorting for scripts. Rhai's own leaves a list unsorted, without a word, if the comparison gives a float
//! or fails.

use std::cmp::Ordering;

use rhai::{Array, Dynamic, FnPtr, FuncRegistration, Module, NativeCallContext};

use super::language::{Fallible, add};
use super::values::{number, unexpected};

/// Texts are told apart by this many bytes, so that no comparison takes long.
const MOST_COMPARED: usize = 1000;

/// A stable merge sort. Unlike that of `std`, it can fail, and does not mind an order that contradicts itself.
fn sorted(mut list: Array, is_before: &impl Fn(&Dynamic, &Dynamic) -> Fallible<bool>) -> Fallible<Array> {
    let length = list.len();
    if length < 2 {
        return Ok(list);
    }
    let mut right = sorted(list.split_off(length / 2), is_before)?.into_iter().peekable();
    let mut merged = Array::with_capacity(length);
    for item in sorted(list, is_before)? {
        while right.peek().map_or(Ok(false), |next| is_before(next, &item))? {
            merged.extend(right.next());
        }
        merged.push(item);
    }
    merged.extend(right);
    Ok(merged)
}

fn sorted_by(call: &NativeCallContext<'_>, list: Array, comparison: &FnPtr) -> Fallible<Array> {
    sorted(list, &|a, b| {
        let answer = comparison.call_raw(call, None, [a.clone(), b.clone()])?;
        let is_before = answer.as_bool().or_else(|_| number(&answer).map(|difference| difference < 0.0));
        is_before.map_err(|_| format!("the comparison: {}", unexpected(&answer, "a number, `true` or `false`")).into())
    })
}

fn compare(a: &Dynamic, b: &Dynamic) -> Option<Ordering> {
    if let (Ok(a), Ok(b)) = (a.as_int(), b.as_int()) {
        return Some(a.cmp(&b));
    }
    if let (Ok(a), Ok(b)) = (a.as_immutable_string_ref(), b.as_immutable_string_ref()) {
        return Some(a.bytes().take(MOST_COMPARED).cmp(b.bytes().take(MOST_COMPARED)));
    }
    number(a).ok()?.partial_cmp(&number(b).ok()?)
}

fn sorted_plainly(list: Array, wanted: Ordering) -> Fallible<Array> {
    let fault = "only numbers other than NaN, or texts, sort without a comparison such as `|a, b| a.load - b.load`";
    sorted(list, &|a, b| Ok(compare(a, b).ok_or(fault)? == wanted))
}

/// `sort` changes its list, and `order` gives a new one.
pub(super) fn add_sorting(module: &mut Module) {
    let changing = |name: &str| FuncRegistration::new(name).with_purity(false);
    for (sort, order) in [("sort", "order"), ("sort_by", "order_by")] {
        changing(sort).set_into_module(module, |call: NativeCallContext<'_>, list: &mut Array, comparison: FnPtr| {
            sorted_by(&call, list.clone(), &comparison).map(|sorted| *list = sorted)
        });
        add(module, order, |call: NativeCallContext<'_>, list: Array, comparison: FnPtr| {
            sorted_by(&call, list, &comparison)
        });
    }
    for (sort, order, wanted) in [("sort", "order", Ordering::Less), ("sort_desc", "order_desc", Ordering::Greater)] {
        changing(sort).set_into_module(module, move |list: &mut Array| {
            sorted_plainly(list.clone(), wanted).map(|sorted| *list = sorted)
        });
        add(module, order, move |list: Array| sorted_plainly(list, wanted));
    }
}
