//! The part of Rhai that scripts get, and the functions that are added to it.
//!
//! Left out are files, modules, the clock, `sleep` and `eval`, and every function that can make a value many
//! times as large as its arguments in one step, since limits are checked between steps.

use std::rc::Rc;

use rhai::packages::{self, Package};
use rhai::{
    Array, Dynamic, Engine, EvalAltResult, FnPtr, FuncRegistration, ImmutableString, Map, Module, NativeCallContext,
};

use super::floats::add_floats;
use super::sorting::add_sorting;
use super::values::number;
use crate::policy::{Context, Host, Resident, Task, View, Worker, each_view};

pub(super) type Fallible<T> = Result<T, Box<EvalAltResult>>;

pub(super) const MOST_CALL_DEPTH: usize = 64;
/// Items that `pad` may make, counting those within them.
const MOST_PADDING: usize = 1_000_000;
/// The bytes after which a list or a map is cut short as text.
const MOST_SHOWN: usize = 2000;
const SHOWING: [&str; 4] = ["print", "debug", "to_string", "to_debug"];

pub(super) fn add<const N: usize, const X: bool, const F: bool, A: 'static, R: rhai::Variant + Clone>(
    module: &mut Module,
    name: &str,
    function: impl rhai::RhaiNativeFunc<A, N, X, R, F> + 'static,
) {
    FuncRegistration::new(name).set_into_module(module, function);
}

fn add_view<T: View>(module: &mut Module) {
    module.set_custom_type::<T>(T::NAME);
    for field in T::fields::<Dynamic>() {
        FuncRegistration::new_getter(field.name).set_into_module(module, |view: &mut T| (field.read)(view));
    }
    for name in ["to_string", "to_debug"] {
        add(module, name, |view: &mut T| format!("{view:?}"));
    }
    if let Some(id) = T::fields::<Dynamic>().iter().find(|field| field.name == "id") {
        let are_same = |a: &T, b: &T| (id.read)(a).as_int() == (id.read)(b).as_int();
        add(module, "==", move |a: &mut T, b: T| are_same(a, &b));
        add(module, "!=", move |a: &mut T, b: T| !are_same(a, &b));
    }
}

/// Rhai's own would copy any item any number of times before a limit is looked at.
fn pad(list: &mut Array, length: i64, item: Dynamic) -> Fallible<()> {
    let before = crate::allocator::held();
    let copy = item.clone();
    let each = 1 + (crate::allocator::held() - before).unsigned_abs() / size_of::<Dynamic>();
    let length = usize::try_from(length).unwrap_or(0).max(list.len());
    if (length - list.len()).saturating_mul(each) > MOST_PADDING {
        return Err(format!("`pad` can make at most {MOST_PADDING} items").into());
    }
    list.resize(length, copy);
    Ok(())
}

/// Rhai's own takes seconds over a large value, in one step.
fn show(call: &NativeCallContext<'_>, value: &Dynamic, text: &mut String) -> Fallible<()> {
    let members = |text: &mut String, members: &mut dyn Iterator<Item = (Option<&str>, &Dynamic)>| {
        for (position, (name, member)) in members.enumerate() {
            *text += if position > 0 { ", " } else { "" };
            if text.len() > MOST_SHOWN {
                *text += "…";
                break;
            }
            text.extend(name.iter().flat_map(|name| [name, ": "]));
            show(call, member, text)?;
        }
        Fallible::Ok(())
    };
    if let Ok(list) = value.as_array_ref() {
        *text += "[";
        members(text, &mut list.iter().map(|item| (None, item)))?;
        *text += "]";
    } else if let Ok(map) = value.as_map_ref() {
        *text += "#{";
        members(text, &mut map.iter().map(|(name, member)| (Some(name.as_str()), member)))?;
        *text += "}";
    } else {
        *text += &call.call_fn::<ImmutableString>("to_debug", (value.clone(),))?;
    }
    Ok(())
}

fn add_showing<T: rhai::Variant + Clone + Default + Into<Dynamic>>(module: &mut Module) {
    for name in SHOWING {
        add(module, name, |call: NativeCallContext<'_>, value: &mut T| {
            // Lent, since a copy would take as long as the value is large.
            let (lent, mut text): (Dynamic, _) = (std::mem::take(value).into(), String::new());
            let shown = show(&call, &lent, &mut text);
            *value = lent.cast();
            shown.map(|()| text)
        });
    }
}

fn add_text(module: &mut Module) {
    add(module, "starts_with", |text: &str, start: &str| text.starts_with(start));
    add(module, "ends_with", |text: &str, end: &str| text.ends_with(end));
    add(module, "contains", |text: &str, part: &str| text.contains(part));
    add(module, "index_of", |text: &str, part: &str| {
        text.find(part).map_or(-1, |at| text[..at].chars().count() as i64)
    });
    add(module, "is_empty", |text: &str| text.is_empty());
    for length in [FuncRegistration::new("len"), FuncRegistration::new_getter("len")] {
        length.set_into_module(module, |text: &mut ImmutableString| text.chars().count() as i64);
    }
    let shown = |call: &NativeCallContext<'_>, value: Dynamic| call.call_fn::<ImmutableString>("to_string", (value,));
    add(module, "+", move |call: NativeCallContext<'_>, text: &str, value: Dynamic| {
        shown(&call, value).map(|shown| format!("{text}{shown}"))
    });
    add(module, "+", move |call: NativeCallContext<'_>, value: Dynamic, text: &str| {
        shown(&call, value).map(|shown| format!("{shown}{text}"))
    });
}

/// Functions of Rhai's packages that hide errors or take no heed of the limits.
pub(super) const WITHHELD: [&str; 2] = ["dedup", "to_json"];

/// They stay within reach of `Fn("name")`, which no check before the run can follow.
fn withhold(module: &mut Module) {
    let refuse = |name: &str| -> Fallible<()> { Err(format!("there is no function `{name}`").into()) };
    let [dedup, to_json] = WITHHELD;
    add(module, dedup, move |_: &mut Array| refuse(dedup));
    add(module, dedup, move |_: &mut Array, _: FnPtr| refuse(dedup));
    add(module, to_json, move |_: &mut Map| refuse(to_json));
}

fn library() -> Rc<Module> {
    let mut module = Module::new();
    packages::ArithmeticPackage::init(&mut module);
    packages::LogicPackage::init(&mut module);
    packages::BasicMathPackage::init(&mut module);
    packages::BasicStringPackage::init(&mut module);
    packages::BasicIteratorPackage::init(&mut module);
    packages::BasicFnPackage::init(&mut module);
    packages::BasicArrayPackage::init(&mut module);
    packages::BasicMapPackage::init(&mut module);
    // Otherwise each run searches all of them for each function that it calls.
    module.register_lazy_functions();
    let mut own = Module::new();
    FuncRegistration::new("pad").with_purity(false).set_into_module(&mut own, pad);
    add_showing::<Array>(&mut own);
    add_showing::<Map>(&mut own);
    for name in SHOWING {
        add(&mut own, name, |_: &mut FnPtr| "a function");
    }
    add_text(&mut own);
    add_floats(&mut own);
    add_sorting(&mut own);
    withhold(&mut own);
    add(&mut own, "watts_at", |host: &mut Host, load: Dynamic| -> Fallible<f64> { Ok(host.watts_at(number(&load)?)) });
    add(&mut own, "fits", |vm: &mut Worker, task: Task| vm.fits(&task));
    add(&mut own, "estimate_s", |vm: &mut Worker, task: Task| vm.estimate_s(&task));
    add(&mut own, "fits", |vm: &mut Resident, host: Host| vm.fits(&host));
    add(&mut own, "cores_on", |vm: &mut Resident, host: Host| vm.cores_on(&host));
    add(&mut own, "mips_on", |vm: &mut Resident, host: Host| vm.mips_on(&host));
    each_view!(add_view).into_iter().for_each(|add_view| add_view(&mut own));
    module.combine_flatten(own);
    module.build_index();
    Rc::new(module)
}

/// An engine that can parse scripts, but knows of no run.
pub(super) fn engine() -> Engine {
    thread_local! {
        /// Building it takes longer than a small run.
        static LIBRARY: Rc<Module> = library();
    }
    let mut engine = Engine::new_raw();
    engine
        .register_global_module(LIBRARY.with(Rc::clone))
        .disable_symbol("eval")
        .set_max_call_levels(MOST_CALL_DEPTH)
        .set_max_expr_depths(256, 256)
        .set_fail_on_invalid_map_property(true);
    engine
}

/// The functions that [`bind`] adds.
pub(super) const OF_THE_RUN: [&str; 4] = ["now_s", "random", "random_int", "record"];

pub(super) fn bind(engine: &mut Engine, context: &Context) {
    let [now_s, random, random_int, record] = OF_THE_RUN;
    let [clock, floats, integers, recorder, printer, debugger] = std::array::from_fn(|_| context.clone());
    engine
        .register_fn(now_s, move || clock.now_s())
        .register_fn(random, move || floats.random())
        .register_fn(random_int, move |count: i64| -> Fallible<i64> {
            if count < 1 {
                return Err(format!("`random_int` needs a count of at least 1, not {count}").into());
            }
            Ok(((integers.random() * count as f64) as i64).min(count - 1))
        })
        .register_fn(record, move |name: &str, value: Dynamic| -> Fallible<()> {
            let value = number(&value).map_err(|_| "only a number can be recorded")?;
            Ok(recorder.record(name, value)?)
        })
        .on_print(move |text| printer.log(text))
        .on_debug(move |text, _, _| debugger.log(text));
}
