//! The user's own policies, within one run.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::policy::{Context, Decision, Policy, Role, RunContext};
use crate::scenario::spec::Script;
use crate::sim::RunError;
use crate::sim::control::Guard;
use crate::sim::kernel::Streams;
use crate::{ScenarioErrors, script};

pub(crate) type Maker<'a> = Box<dyn Fn(Context) -> Decision<Policy> + 'a>;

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
    pub run: Rc<RunContext>,
}

impl OwnPolicies {
    pub(crate) fn new(
        scripts: Vec<(String, Role, &Script)>,
        makers: &BTreeMap<String, Maker<'_>>,
        streams: Streams,
        guard: &Guard,
    ) -> Result<Self, RunError> {
        let run = RunContext::new(guard.cancelled.clone());
        let mut all = BTreeMap::new();
        for (pointer, role, own) in scripts {
            let refuse = |message| RunError::from(ScenarioErrors::one(format!("{pointer}/rust"), message));
            let stream = streams.within("scripts").named(&pointer);
            let place = if own.source.is_some() { format!("{pointer}/source") } else { pointer.clone() };
            let context = Context::new(place, own.params.clone().into(), stream, run.clone());
            let made = match (&own.source, own.rust.as_deref().unwrap_or_default()) {
                (Some(source), _) => script::build(source, own.max_operations, role, &context),
                (None, name) => {
                    makers.get(name).ok_or_else(|| refuse(format!("no policy is registered as `{name}`")))?(
                        context.clone(),
                    )
                }
            };
            guard.check()?;
            let policy = made.map_err(|fault| RunError::Failed(context.explain(&fault)))?;
            if policy.role() != role {
                return Err(refuse(format!("the policy is a {:?}, where a {role:?} is needed", policy.role())));
            }
            all.insert(
                std::ptr::from_ref(own),
                Own { policy: Rc::new(policy.into()), context, failure: guard.failure.clone() },
            );
        }
        Ok(Self { all, run })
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
        decision.map_err(|fault| self.failure.get_or_init(|| self.context.explain(&fault))).ok()
    }

    /// Fails the run over a decision that cannot be carried out.
    pub(crate) fn impossible<T>(&self, fault: &str) -> Option<T> {
        let fault = self.context.entry().map_or(fault.into(), |place| script::located(place, fault));
        self.failure.get_or_init(|| self.context.explain(&fault));
        None
    }

    pub(crate) fn is_planner(&self) -> bool {
        matches!(*self.policy.borrow(), Policy::Planner(_))
    }
}
