//! The user's own policies, within one run.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::policy::{Context, Decision, Journal, Policy, Role};
use crate::scenario::spec::Script;
use crate::sim::RunError;
use crate::sim::control::Guard;
use crate::sim::kernel::Streams;
use crate::{ScenarioErrors, script};

pub(crate) type Maker<'a> = Box<dyn Fn(Context) -> Decision<Policy> + 'a>;

/// Lines of the log that a failure quotes.
const QUOTED_LINES: usize = 5;

/// One of them. It has one state, however many racks, stages or workloads ask it.
#[derive(Clone)]
pub(crate) struct Own {
    policy: Rc<RefCell<Policy>>,
    context: Context,
    failure: Rc<OnceCell<String>>,
}

/// All of them, by the addresses of their scripts in the scenario.
#[derive(Default)]
pub(crate) struct OwnPolicies {
    all: BTreeMap<*const Script, Own>,
    pub journal: Rc<Journal>,
}

/// Says where and when, and what the policies last printed.
fn explain(context: &Context, fault: &str) -> String {
    let mut message = format!("{}: {fault} (at {} s of simulated time)", context.pointer(), context.now_s());
    let (journal, lines) = (context.journal(), context.journal().lines.borrow());
    if !lines.is_empty() && journal.dropped_lines.get() == 0 {
        message += "\nThe log ends:";
        lines[lines.len().saturating_sub(QUOTED_LINES)..]
            .iter()
            .for_each(|line| message += &format!("\n{} s: {}", line.time_s, line.text));
    }
    message
}

impl OwnPolicies {
    pub(crate) fn new(
        scripts: Vec<(String, Role, &Script)>,
        makers: &BTreeMap<String, Maker<'_>>,
        streams: Streams,
        guard: &Guard,
    ) -> Result<Self, RunError> {
        let journal = Rc::new(Journal { cancelled: guard.cancelled.clone(), ..Journal::default() });
        let mut all = BTreeMap::new();
        for (pointer, role, own) in scripts {
            let refuse = |message| RunError::from(ScenarioErrors::one(format!("{pointer}/rust"), message));
            let stream = streams.within("scripts").named(&pointer);
            let place = if own.source.is_some() { format!("{pointer}/source") } else { pointer.clone() };
            let context = Context::new(place, own.params.clone().into(), stream, journal.clone());
            let made = match (&own.source, own.rust.as_deref().unwrap_or_default()) {
                (Some(source), _) => script::build(source, own.max_operations, role, &context),
                (None, name) => {
                    makers.get(name).ok_or_else(|| refuse(format!("no policy is registered as `{name}`")))?(
                        context.clone(),
                    )
                }
            };
            guard.check()?;
            let policy = made.map_err(|fault| RunError::Failed(explain(&context, &fault)))?;
            if policy.role() != role {
                return Err(refuse(format!("the policy is a {:?}, where a {role:?} is needed", policy.role())));
            }
            all.insert(
                std::ptr::from_ref(own),
                Own { policy: Rc::new(policy.into()), context, failure: guard.failure.clone() },
            );
        }
        Ok(Self { all, journal })
    }

    /// `script` must be part of the scenario that is being run, and not a copy.
    pub(crate) fn get(&self, script: &Script) -> Own {
        self.all[&std::ptr::from_ref(script)].clone()
    }
}

/// Asks a policy of the given kind. See [`Own::ask`].
macro_rules! ask {
    ($own:expr, $kind:ident, |$policy:ident| $question:expr) => {
        $own.ask(|policy| match policy {
            $crate::policy::Policy::$kind($policy) => $question,
            _ => unreachable!("the policy's role was checked"),
        })
    };
}
pub(crate) use ask;

impl Own {
    /// Gives `None` once any policy has failed. The caller then does nothing, and the run ends at the next check.
    pub(crate) fn ask<T>(&self, question: impl FnOnce(&mut Policy) -> Decision<T>) -> Option<T> {
        if self.failure.get().is_some() {
            return None;
        }
        let decision = question(&mut self.policy.borrow_mut());
        decision.map_err(|fault| self.failure.get_or_init(|| explain(&self.context, &fault))).ok()
    }

    /// Fails the run over a decision that cannot be carried out.
    pub(crate) fn impossible<T>(&self, fault: &str) -> Option<T> {
        let fault = self.context.entry().get().map_or(fault.into(), |place| script::located(place, fault));
        self.failure.get_or_init(|| explain(&self.context, &fault));
        None
    }

    pub(crate) fn is_planner(&self) -> bool {
        matches!(*self.policy.borrow(), Policy::Planner(_))
    }
}
