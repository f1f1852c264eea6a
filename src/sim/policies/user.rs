//! The user's own policies, within one run.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::caller::{self, Desk};
use crate::policy::{Context, Decision, Output, Policy, Role, RunContext, Vm};
use crate::scenario::spec::{PolicyId, Spec};
use crate::sim::error::RunError;
use crate::sim::guard::Guard;
use crate::sim::kernel::Streams;
use crate::{ScenarioErrors, script};

/// What a name in the scenario stands for.
pub(crate) enum Maker<'a> {
    Function(Box<dyn Fn(Context, Role) -> Decision<Policy> + 'a>),
    Caller,
}

/// The one owner of them all. Each has one state, however many racks, stages or workloads ask it.
pub(crate) struct UserPolicies {
    /// By [`PolicyId`].
    all: Vec<(Policy, Context)>,
    run: Rc<RunContext>,
    /// The positions of those that stand for the caller, and where it is asked.
    callers: Vec<usize>,
    desk: Rc<Desk>,
    has_scripts: bool,
    /// For each, how often it has been offered work, or `None` once it has taken any.
    refusals: Vec<Option<u64>>,
    /// What one of them did wrong.
    failure: Option<String>,
    /// The VM that is being placed. Built-in placements need only its size, so it is not passed down to them.
    subject: Option<Vm>,
}

/// Asks a policy of the given kind. See [`UserPolicies::ask`].
macro_rules! ask {
    ($user:expr, $id:expr, $kind:ident, |$policy:ident| $question:expr) => {
        $user.ask($id, |policy| match policy {
            $crate::policy::Policy::$kind($policy) => $question,
            _ => unreachable!("the policy's role was checked"),
        })
    };
}
pub(crate) use ask;

/// The same for a policy that is offered work, and may take none.
macro_rules! offer {
    ($user:expr, $id:expr, $($question:tt)+) => {{
        let choice = $crate::sim::policies::user::ask!($user, $id, $($question)+);
        choice.and_then(|choice| $user.taken($id, choice))
    }};
}
pub(crate) use offer;

impl Default for UserPolicies {
    /// None at all.
    fn default() -> Self {
        Self {
            all: Vec::new(),
            run: RunContext::new(Default::default()),
            callers: Vec::new(),
            desk: Rc::default(),
            has_scripts: false,
            refusals: Vec::new(),
            failure: None,
            subject: None,
        }
    }
}

impl UserPolicies {
    pub(crate) fn new(
        spec: &Spec,
        makers: &BTreeMap<String, Maker<'_>>,
        streams: Streams,
        guard: &Guard,
    ) -> Result<Self, RunError> {
        let (run, mut all) = (RunContext::new(guard.cancelled.clone()), Vec::new());
        let (mut callers, desk) = (Vec::new(), Rc::default());
        for (pointer, role, given) in spec.scripts() {
            let refuse = |message| RunError::from(ScenarioErrors::one(format!("{pointer}/rust"), message));
            let stream = streams.within("scripts").named(&pointer);
            let place = if given.source.is_some() { format!("{pointer}/source") } else { pointer.clone() };
            let context = Context::new(place, given.params.clone().into(), stream, run.clone());
            let made = match (&given.source, given.rust.as_deref().unwrap_or_default()) {
                (Some(source), _) => script::build(source, given.max_operations, role, &context),
                (None, name) => {
                    match makers.get(name).ok_or_else(|| refuse(format!("no policy is registered as `{name}`")))? {
                        Maker::Function(make) => make(context.clone(), role),
                        Maker::Caller => {
                            callers.push(all.len());
                            caller::policy(role, &desk)
                        }
                    }
                }
            };
            guard.check()?;
            let policy = made.map_err(|fault| RunError::Failed(context.explain(&fault)))?;
            if policy.role() != role {
                return Err(refuse(format!("the policy is a {:?}, where a {role:?} is needed", policy.role())));
            }
            all.push((policy, context));
        }
        Ok(Self {
            refusals: vec![Some(0); all.len()],
            all,
            run,
            callers,
            desk,
            has_scripts: spec.has_sources(),
            failure: None,
            subject: None,
        })
    }

    /// Copies them for a fork of the run, which then has a log, metrics and random streams of its own.
    pub(crate) fn fork(&self) -> Result<Self, RunError> {
        let (run, desk) = (self.run.fork(), Rc::new(self.desk.fork()));
        let copy = |(index, (policy, context)): (usize, &(Policy, Context))| {
            let context = context.fork(run.clone());
            let copy = if self.callers.contains(&index) {
                caller::policy(policy.role(), &desk).ok()
            } else {
                policy.fork(context.clone())
            };
            let policy = copy.ok_or_else(|| {
                let at = context.pointer();
                RunError::Failed(format!("{at}: this policy cannot be copied; implement `fork` for it to fork the run"))
            })?;
            Ok((policy, context))
        };
        let all = self.all.iter().enumerate().map(copy).collect::<Result<_, RunError>>()?;
        Ok(Self {
            all,
            run,
            callers: self.callers.clone(),
            refusals: self.refusals.clone(),
            desk,
            failure: self.failure.clone(),
            subject: None,
            ..*self
        })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// Whether any is in Rhai.
    pub(crate) fn has_scripts(&self) -> bool {
        self.has_scripts
    }

    pub(crate) fn desk(&self) -> &Rc<Desk> {
        &self.desk
    }

    /// Where to put an observation, if a policy stands for a learning agent.
    pub(crate) fn agent(&self, id: PolicyId) -> Option<Rc<Desk>> {
        (self.desk.window.get().is_some() && self.callers.contains(&id.index())).then(|| self.desk.clone())
    }

    #[inline]
    pub(crate) fn set_now(&self, now_s: f64) {
        self.run.set_now(now_s);
    }

    #[inline]
    pub(crate) fn set_subject(&mut self, view: impl FnOnce() -> Vm) {
        if !self.is_empty() {
            self.subject = Some(view());
        }
    }

    pub(crate) fn subject(&self) -> Vm {
        self.subject.clone().expect("a placement is told of its VM")
    }

    /// What they have printed and recorded.
    pub(crate) fn output(&self) -> Output {
        let place = |index: usize| self.all[index].1.pointer().trim_end_matches("/source").to_owned();
        let refusals = self
            .refusals
            .iter()
            .enumerate()
            .filter_map(|(index, times)| Some((place(index), times.filter(|&times| times > 0)?)));
        Output { refusals: refusals.collect(), ..self.run.output() }
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<(), RunError> {
        self.failure.as_ref().map_or(Ok(()), |fault| Err(RunError::Failed(fault.clone())))
    }

    pub(crate) fn is_planner(&self, id: PolicyId) -> bool {
        matches!(self.all[id.index()].0, Policy::Planner(_))
    }

    /// Lends a policy to one question. Gives `None` once any policy has failed. The caller then does nothing, and
    /// the run ends at the next check.
    pub(crate) fn ask<T>(&mut self, id: PolicyId, question: impl FnOnce(&mut Policy) -> Decision<T>) -> Option<T> {
        let (policy, context) = self.all.get_mut(id.index()).filter(|_| self.failure.is_none())?;
        question(policy).map_err(|fault| self.failure = Some(context.explain(&fault))).ok()
    }

    /// Passes on what a policy has chosen of the work that it was offered.
    pub(crate) fn taken<T>(&mut self, id: PolicyId, choice: Option<T>) -> Option<T> {
        let refusals = &mut self.refusals[id.index()];
        *refusals = refusals.filter(|_| choice.is_none()).map(|times| times + 1);
        choice
    }

    /// Fails the run over a decision that cannot be carried out.
    pub(crate) fn refuse<T>(&mut self, id: PolicyId, fault: &str) -> Option<T> {
        let context = &self.all[id.index()].1;
        let fault = context.entry().map_or(fault.into(), |place| script::located(place, fault));
        self.failure.get_or_insert_with(|| context.explain(&fault));
        None
    }
}
