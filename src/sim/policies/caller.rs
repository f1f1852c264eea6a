//! The caller of a run as one of its policies. A question suspends the run's stack until the answer comes.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ptr::NonNull;
use std::rc::Rc;

use corosensei::Yielder;

use super::observation::Observation;
use crate::policy::{self, Answer, Decision, Holder, Host, Policy, Pool, Question, Role, Vm, Waiting};

/// An agent is asked no question. It reads the observation.
pub(crate) type Line = Yielder<Answer, Option<Question>>;

/// Where a run and its caller meet.
#[derive(Default)]
pub(crate) struct Desk {
    /// Answers that another copy of the run was given, and that this one has yet to use.
    pub known: RefCell<VecDeque<Answer>>,
    pub answered: Cell<u64>,
    /// Set if the caller is an agent, to the number of waiting jobs that it sees.
    pub window: Cell<Option<usize>>,
    pub observation: RefCell<Observation>,
    line: Cell<Option<NonNull<Line>>>,
}

impl Desk {
    pub(super) fn fork(&self) -> Self {
        Self {
            known: self.known.clone(),
            answered: self.answered.clone(),
            window: self.window.clone(),
            ..Self::default()
        }
    }

    /// Puts the questions that come up in `work` to the caller at the other end of `line`.
    pub(crate) fn connected<T>(&self, line: &Line, work: impl FnOnce() -> T) -> T {
        struct HangUp<'a>(&'a Desk);
        impl Drop for HangUp<'_> {
            fn drop(&mut self) {
                self.0.line.set(None);
            }
        }
        self.line.set(Some(line.into()));
        let _hang_up = HangUp(self);
        work()
    }

    #[expect(unsafe_code, reason = "a policy cannot hold a reference to the stack that calls it")]
    fn ask(&self, question: impl FnOnce() -> Option<Question>) -> Decision<Answer> {
        let known = self.known.borrow_mut().pop_front();
        let answer = match (known, self.line.get()) {
            (Some(answer), _) => answer,
            // SAFETY: The pointer is set only while `connected` runs. Only the desk's own run asks, and that is then on
            // the line's stack.
            (None, Some(line)) => unsafe { line.as_ref() }.suspend(question()),
            (None, None) => return Err("this decision is left to the caller; call `Simulation::decisions`".into()),
        };
        self.answered.set(self.answered.get() + 1);
        Ok(answer)
    }

    pub(crate) fn choose(&self, question: impl FnOnce() -> Option<Question>) -> Decision<Option<usize>> {
        match self.ask(question)? {
            Answer::Choose(id) => Ok(Some(id)),
            Answer::Pass => Ok(None),
            Answer::Scale(_) => Err("the answer is `Scale`, where `Choose` or `Pass` is needed".into()),
        }
    }

    pub(crate) fn scale(&self, question: impl FnOnce() -> Option<Question>) -> Decision<i64> {
        match self.ask(question)? {
            Answer::Scale(change) => Ok(change),
            Answer::Pass => Ok(0),
            Answer::Choose(_) => Err("the answer is `Choose`, where `Scale` or `Pass` is needed".into()),
        }
    }
}

struct Caller(Rc<Desk>);

pub(super) fn policy(role: Role, desk: &Rc<Desk>) -> Decision<Policy> {
    let caller = Box::new(Caller(desk.clone()));
    match role {
        Role::Placement => Ok(Policy::Placement(caller)),
        Role::Queue => Ok(Policy::Queue(caller)),
        Role::Autoscale => Ok(Policy::Autoscale(caller)),
        _ => Err("only a placement, a queue or an autoscaler can be left to the caller".into()),
    }
}

impl policy::Placement for Caller {
    fn choose(&mut self, vm: &Vm, hosts: &[Host]) -> Decision<Option<usize>> {
        self.0.choose(|| Some(Question::Placement { vm: vm.clone(), hosts: hosts.into() }))
    }
}

impl policy::Queue for Caller {
    fn next(&mut self, waiting: &[Waiting], holders: &[Holder]) -> Decision<Option<usize>> {
        self.0.choose(|| Some(Question::Queue { waiting: waiting.into(), holders: holders.into() }))
    }
}

impl policy::Autoscale for Caller {
    fn scale(&mut self, pool: &Pool) -> Decision<i64> {
        self.0.scale(|| Some(Question::Autoscale { pool: pool.clone() }))
    }
}
