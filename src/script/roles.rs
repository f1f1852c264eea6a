//! The functions that a script defines for each decision, and how they implement the policies' traits.

use std::fmt;

use rhai::{Dynamic, FuncArgs};

use super::foreign::{self, Callable};
use super::runner::{Function, Runner};
use super::values::{ToScript, id, list, number, optional, unexpected};
use super::with_room;
use crate::policy::{
    self, BatteryOrder, Candidate, Context, Datacenter, Datum, Decision, Host, HostLoad, Orders, Policy, Pool,
};
use crate::policy::{Holder, Job, Member, Resident, Role, Running, Supply, Task, Vm, Waiting, Worker};
use crate::text::excerpt;

/// A function that the engine calls.
#[derive(PartialEq)]
pub(super) struct Entry {
    pub name: &'static str,
    pub params: &'static [&'static str],
    /// The view that each is, or is a list of.
    pub views: &'static [&'static str],
}

impl fmt::Display for Entry {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "fn {}({})", self.name, self.params.join(", "))
    }
}

/// The functions of which a script defines exactly one, and those that it may add.
pub(super) fn entries(role: Role) -> (&'static [Entry], &'static [Entry]) {
    macro_rules! entries {
        ($($name:ident($($param:ident: $view:ident),+)),*) => {
            &[$(Entry { name: stringify!($name), params: &[$(stringify!($param)),+], views: &[$(stringify!($view)),+] }),*]
        };
    }
    match role {
        Role::Placement => (entries![choose(vm: Vm, hosts: Host), score(vm: Vm, host: Host)], &[]),
        Role::Overload => (entries![overloaded(host: HostLoad)], &[]),
        Role::Selection => (entries![select(vms: Candidate)], &[]),
        Role::HostControl => (entries![control(hosts: Host)], &[]),
        Role::Broker => (entries![score(vm: Vm, datacenter: Datacenter)], &[]),
        Role::Autoscale => (entries![scale(pool: Pool)], &[]),
        Role::Scheduler => (
            entries![schedule(tasks: Task, vms: Worker), plan(tasks: Task, vms: Worker)],
            entries![copy(vm: Worker, running: Running, ready: number)],
        ),
        Role::Consolidator => (entries![consolidate(vms: Resident, hosts: Host)], &[]),
        Role::Coordinator => (entries![shed(vm: Vm, home: Datacenter, peers: Datacenter, has_room: flag)], &[]),
        Role::Dispatch => (entries![dispatch(job: Job, vms: Member)], &[]),
        Role::Queue => (entries![next(waiting: Waiting, holders: Holder)], &[]),
        Role::Battery => (entries![battery(supply: Supply)], &[]),
    }
}

/// A script to start from, which does what a built-in policy does.
pub(crate) fn template(role: Role) -> &'static str {
    match role {
        Role::Placement => {
            "// Best fit. The host with the highest score gets the VM.\nfn score(vm, host) {\n    -host.free_cores\n}\n"
        }
        Role::Overload => "fn overloaded(host) {\n    host.fullest > 0.8\n}\n",
        Role::Selection => {
            "// The VM with the least memory leaves.\nfn select(vms) {\n    vms.reduce(|least, vm| if vm.memory_mb < least.memory_mb { vm } else { least }, vms[0])\n}\n"
        }
        Role::HostControl => "fn control(hosts) {\n    #{ off: hosts.filter(|host| host.state == \"idle\") }\n}\n",
        Role::Broker => {
            "// The datacenter with the highest score is asked first.\nfn score(vm, datacenter) {\n    -datacenter.load\n}\n"
        }
        Role::Consolidator => {
            "// Each VM goes to the first host before its own that is in use and has room.\nfn consolidate(vms, hosts) {\n    let moves = [];\n    for vm in vms {\n        let host = hosts.find(|host| host.id < vm.host && host.vms > 0 && vm.fits(host));\n        if host != () { moves.push([vm, host]); }\n    }\n    moves\n}\n"
        }
        Role::Queue => {
            "// First in, first out.\nfn next(waiting, holders) {\n    if waiting[0].fits { waiting[0] }\n}\n"
        }
        Role::Battery => {
            "fn battery(supply) {\n    if supply.carbon_g_per_kwh < 200.0 { \"charge\" } else { \"discharge\" }\n}\n"
        }
        Role::Coordinator => "fn shed(vm, home, peers, has_room) {\n    if !has_room { peers[0] }\n}\n",
        Role::Dispatch => {
            "// The least loaded VM gets the task.\nfn dispatch(job, vms) {\n    vms.reduce(|least, vm| if vm.load < least.load { vm } else { least }, vms[0])\n}\n"
        }
        Role::Autoscale => {
            "fn scale(pool) {\n    if pool.queue_length == 0 { -1 } else if pool.queue_length > pool.starting { 1 } else { 0 }\n}\n"
        }
        Role::Scheduler => {
            "// Greedy: the task that has been ready longest takes the slot that has been idle longest.\nfn schedule(tasks, vms) {\n    for vm in vms {\n        if vm.fits(tasks[0]) { return [tasks[0], vm]; }\n    }\n}\n"
        }
    }
}

/// What has a policy's functions.
enum Callee {
    Script(Box<Runner>),
    Foreign(Box<dyn Callable>),
}

impl Callee {
    fn call<A: FuncArgs, T>(
        &self,
        function: Function,
        arguments: impl FnOnce() -> A,
        read: impl FnOnce(&Dynamic) -> Decision<T>,
    ) -> Decision<T> {
        match self {
            // A run that stops at decisions is on a small stack of its own.
            Self::Script(runner) => with_room(|| runner.call(function, arguments, read)),
            Self::Foreign(callable) => {
                let answer = foreign::call(&**callable, function.name, arguments());
                answer.and_then(|answer| read(&answer)).map_err(|fault| format!("`{}`: {fault}", function.name))
            }
        }
    }
}

struct Scripted {
    runner: Callee,
    main: Function,
    copy: Option<Function>,
    /// A field can only be read by its name.
    reads_history: bool,
}

impl Scripted {
    fn forked(&self, context: &Context) -> Option<Box<Self>> {
        let runner = match &self.runner {
            Callee::Script(runner) => Callee::Script(runner.fork(context).into()),
            Callee::Foreign(callable) => Callee::Foreign(callable.fork(context.clone())?),
        };
        Some(Box::new(Self { runner, ..*self }))
    }
}

/// The script must have passed [`check`](super::check).
pub(crate) fn build(source: &str, most_operations: u64, role: Role, context: &Context) -> Decision<Policy> {
    let (runner, (choices, extras)) = (Runner::new(source, most_operations, context)?, entries(role));
    let (main, copy) = (runner.function(choices).expect("validation found the function"), runner.function(extras));
    let reads_history = source.contains("history") || source.contains("look_ahead");
    Ok(in_role(role, Scripted { runner: Callee::Script(runner.into()), main, copy, reads_history }))
}

/// A policy in another language has the functions that a script would.
pub(crate) fn build_foreign(callable: Box<dyn Callable>, role: Role) -> Decision<Policy> {
    let (choices, extras) = entries(role);
    let find = |entries: &[Entry]| {
        entries.iter().find(|entry| callable.defines(entry.name)).map(|entry| Function::named(entry.name))
    };
    let main = find(choices).or(callable.is_function().then(|| Function::named(choices[0].name)));
    let main = main.ok_or_else(|| format!("the policy has no method `{}`, and cannot be called", choices[0].name))?;
    let copy = find(extras).filter(|_| main.name == "schedule");
    Ok(in_role(role, Scripted { runner: Callee::Foreign(callable), main, copy, reads_history: true }))
}

fn all_entries() -> impl Iterator<Item = (&'static [Entry], &'static [Entry])> {
    use Role::*;
    [
        Placement,
        Overload,
        Selection,
        HostControl,
        Broker,
        Autoscale,
        Scheduler,
        Consolidator,
        Coordinator,
        Dispatch,
        Queue,
        Battery,
    ]
    .into_iter()
    .map(entries)
}

/// The functions of which a policy defines one.
pub(crate) fn function_names() -> Vec<&'static str> {
    all_entries().flat_map(|entries| entries.0).map(|entry| entry.name).collect()
}

/// The `functions` with the view of each parameter, and the fields of the `views`.
#[cfg(feature = "service")]
pub(crate) fn catalogue() -> serde_json::Value {
    use serde_json::{Map, Value, json};
    fn view<T: policy::View>() -> (String, Value) {
        let fields =
            T::fields::<Dynamic>().iter().map(|field| json!({ "name": field.name, "meaning": field.meaning.trim() }));
        (T::NAME.into(), json!({ "meaning": T::MEANING.trim(), "fields": fields.collect::<Vec<_>>() }))
    }
    let functions = all_entries().flat_map(|(choices, extras)| choices.iter().chain(extras));
    let functions = functions.map(|entry| json!({ "name": entry.name, "params": entry.params, "views": entry.views }));
    json!({ "functions": functions.collect::<Vec<_>>(), "views": Map::from_iter(policy::each_view!(view).map(|view| view())) })
}

fn in_role(role: Role, script: Scripted) -> Policy {
    let script = Box::new(script);
    match role {
        Role::Placement => Policy::Placement(script),
        Role::Overload => Policy::Overload(script),
        Role::Selection => Policy::Selection(script),
        Role::HostControl => Policy::HostControl(script),
        Role::Broker => Policy::Broker(script),
        Role::Autoscale => Policy::Autoscale(script),
        Role::Consolidator => Policy::Consolidator(script),
        Role::Coordinator => Policy::Coordinator(script),
        Role::Dispatch => Policy::Dispatch(script),
        Role::Queue => Policy::Queue(script),
        Role::Battery => Policy::Battery(script),
        Role::Scheduler if script.main.name == "plan" => Policy::Planner(script),
        Role::Scheduler => Policy::Scheduler(script),
    }
}

/// Two values in a list, whose `form` a message shows.
fn both<A, B>(
    value: &Dynamic,
    form: &str,
    first: fn(&Dynamic) -> Decision<A>,
    second: fn(&Dynamic) -> Decision<B>,
) -> Decision<(A, B)> {
    match value.as_array_ref().as_deref().map(Vec::as_slice) {
        Ok([a, b]) => Ok((first(a)?, second(b)?)),
        _ => Err(unexpected(value, form)),
    }
}

fn pair(value: &Dynamic) -> Decision<(usize, usize)> {
    both(value, "`[task, vm]`", id::<Task>, id::<Worker>)
}

fn text(value: &Dynamic) -> Decision<String> {
    value.clone().into_string().map_err(|_| unexpected(value, "a name"))
}

fn orders(value: &Dynamic) -> Decision<Orders> {
    let mut orders = Orders::default();
    for (name, member) in value.as_map_ref().map_err(|_| unexpected(value, "a map such as `#{ off: [host] }`"))?.iter()
    {
        match name.as_str() {
            "on" => orders.on = list(member, id::<Host>)?,
            "off" => orders.off = list(member, id::<Host>)?,
            "suspend" => orders.suspend = list(member, id::<Host>)?,
            "sleep" => orders.sleep = list(member, |order| both(order, "`[host, state]`", id::<Host>, text))?,
            "again_s" => orders.again_s = optional(member, number)?,
            other => {
                return Err(format!(
                    "it gave `{}`, which is not one of `on`, `off`, `suspend`, `sleep`, `again_s`",
                    excerpt(other)
                ));
            }
        }
    }
    Ok(orders)
}

fn battery_order(value: &Dynamic) -> Decision<BatteryOrder> {
    const FORMS: &str = "`\"charge\"`, `\"discharge\"`, `\"idle\"` or a map such as `#{ charge_w: 500 }`";
    let mut order = BatteryOrder::default();
    match text(value).as_deref() {
        Ok("charge") => order.charge_w = f64::INFINITY,
        Ok("discharge") => order.discharge_w = f64::INFINITY,
        Ok("idle") => {}
        _ => {
            for (name, member) in value.as_map_ref().map_err(|_| unexpected(value, FORMS))?.iter() {
                match name.as_str() {
                    "charge_w" => order.charge_w = number(member)?,
                    "discharge_w" => order.discharge_w = number(member)?,
                    "again_s" => order.again_s = optional(member, number)?,
                    other => {
                        let other = excerpt(other);
                        return Err(format!(
                            "it gave `{other}`, which is not one of `charge_w`, `discharge_w`, `again_s`"
                        ));
                    }
                }
            }
        }
    }
    Ok(order)
}

impl policy::Placement for Scripted {
    fn choose(&mut self, vm: &Vm, hosts: &[Host]) -> Decision<Option<usize>> {
        if self.main.name == "choose" {
            let read = |host: &Dynamic| optional(host, id::<Host>);
            return self.runner.call(self.main, || (vm.to_script(), hosts.to_script()), read);
        }
        let mut best = None;
        for host in hosts {
            let read = |score: &Dynamic| optional(score, number);
            let score = self.runner.call(self.main, || (vm.to_script(), host.to_script()), read)?;
            if let Some(score) = score.filter(|&score| best.is_none_or(|(highest, _)| score > highest)) {
                best = Some((score, host.id));
            }
        }
        Ok(best.map(|(_, host)| host))
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Placement>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Overload for Scripted {
    fn is_overloaded(&mut self, host: &HostLoad) -> Decision<bool> {
        let read = |answer: &Dynamic| answer.as_bool().map_err(|_| unexpected(answer, "`true` or `false`"));
        self.runner.call(self.main, || (host.to_script(),), read)
    }

    fn reads_history(&self) -> bool {
        self.reads_history
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Overload>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Selection for Scripted {
    fn select(&mut self, vms: &[Candidate]) -> Decision<usize> {
        self.runner.call(self.main, || (vms.to_script(),), id::<Candidate>)
    }

    fn reads_history(&self) -> bool {
        self.reads_history
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Selection>> {
        Some(self.forked(&context)?)
    }
}

impl policy::HostControl for Scripted {
    fn control(&mut self, hosts: &[Host]) -> Decision<Orders> {
        let read = |answer: &Dynamic| optional(answer, orders).map(Option::unwrap_or_default);
        self.runner.call(self.main, || (hosts.to_script(),), read)
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::HostControl>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Broker for Scripted {
    fn score(&mut self, vm: &Vm, datacenter: &Datacenter) -> Decision<f64> {
        self.runner.call(self.main, || (vm.to_script(), datacenter.to_script()), number)
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Broker>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Autoscale for Scripted {
    fn scale(&mut self, pool: &Pool) -> Decision<i64> {
        let whole = |answer: &Dynamic| {
            let change = number(answer).ok().filter(|change| change.fract() == 0.0);
            change.map(|change| change as i64).ok_or_else(|| unexpected(answer, "a whole number"))
        };
        self.runner.call(self.main, || (pool.to_script(),), |answer| Ok(optional(answer, whole)?.unwrap_or(0)))
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Autoscale>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Scheduler for Scripted {
    fn schedule(&mut self, tasks: &[Task], vms: &[Worker]) -> Decision<Option<(usize, usize)>> {
        self.runner.call(self.main, || (tasks.to_script(), vms.to_script()), |answer| optional(answer, pair))
    }

    fn makes_copies(&self) -> bool {
        self.copy.is_some()
    }

    fn copy(&mut self, vm: &Worker, running: &[Running], ready: usize) -> Decision<Option<usize>> {
        let Some(copy) = self.copy else { return Ok(None) };
        let arguments = || (vm.to_script(), running.to_script(), Dynamic::whole(ready));
        self.runner.call(copy, arguments, |answer| optional(answer, id::<Running>))
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Scheduler>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Planner for Scripted {
    fn plan(&mut self, tasks: &[Task], vms: &[Worker]) -> Decision<Vec<(usize, usize)>> {
        self.runner.call(self.main, || (tasks.to_script(), vms.to_script()), |answer| list(answer, pair))
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Planner>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Consolidator for Scripted {
    fn consolidate(&mut self, vms: &[Resident], hosts: &[Host]) -> Decision<Vec<(usize, usize)>> {
        let moves = |answer: &Dynamic| list(answer, |one| both(one, "`[vm, host]`", id::<Resident>, id::<Host>));
        self.runner.call(
            self.main,
            || (vms.to_script(), hosts.to_script()),
            |answer| Ok(optional(answer, moves)?.unwrap_or_default()),
        )
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Consolidator>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Coordinator for Scripted {
    fn shed(&mut self, vm: &Vm, home: &Datacenter, peers: &[Datacenter], has_room: bool) -> Decision<Option<usize>> {
        let arguments = || (vm.to_script(), home.to_script(), peers.to_script(), Dynamic::from(has_room));
        self.runner.call(self.main, arguments, |answer| optional(answer, id::<Datacenter>))
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Coordinator>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Dispatch for Scripted {
    fn dispatch(&mut self, job: &Job, vms: &[Member]) -> Decision<Option<usize>> {
        self.runner.call(self.main, || (job.to_script(), vms.to_script()), |answer| optional(answer, id::<Member>))
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Dispatch>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Queue for Scripted {
    fn next(&mut self, waiting: &[Waiting], holders: &[Holder]) -> Decision<Option<usize>> {
        self.runner.call(
            self.main,
            || (waiting.to_script(), holders.to_script()),
            |answer| optional(answer, id::<Waiting>),
        )
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Queue>> {
        Some(self.forked(&context)?)
    }
}

impl policy::Battery for Scripted {
    fn battery(&mut self, supply: &Supply) -> Decision<BatteryOrder> {
        let read = |answer: &Dynamic| optional(answer, battery_order).map(Option::unwrap_or_default);
        self.runner.call(self.main, || (supply.to_script(),), read)
    }

    fn fork(&self, context: Context) -> Option<Box<dyn policy::Battery>> {
        Some(self.forked(&context)?)
    }
}
