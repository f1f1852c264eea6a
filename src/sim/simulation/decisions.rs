//! A run that stops at each decision that is left to its caller.
//!
//! Decisions come in the middle of a step, so the run has a stack of its own, which is suspended there. A stack cannot
//! be copied. Instead a twin of the run stays behind, and when a copy is wanted it catches up to the start of the
//! present instant, on the answers that were given. Runs repeat to the bit, so it is then the run as that was.

use std::cell::{Cell, Ref};
use std::rc::Rc;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult};

use super::run::Run;
use super::{copy, with_room_if};
use crate::policy::{Answer, Question};
use crate::sim::policies::caller::{Desk, Line};
use crate::sim::policies::observation::Observation;
use crate::sim::report::RunningFigure;
use crate::threads::STACK_BYTES;
use crate::{Report, RunError, Scenario, Traces};

/// A run that stops at each decision that is left to its caller.
///
/// ```
/// use nephos::policy::{Answer, Question};
/// use nephos::{Control, Scenario, Simulation, Traces};
///
/// let scenario = Scenario::from_json(
///     r#"{
///         "datacenters": [{
///             "hosts": [{ "mips": 1000 }, { "mips": 2000 }],
///             "placement": { "type": "script", "rust": "me" }
///         }],
///         "workloads": [{ "type": "jobs", "jobs": [{ "runtime_s": 100 }] }]
///     }"#,
/// )?;
/// let mut run = Simulation::new(&scenario, &Traces::new(), Control::new().caller("me"))?.decisions()?;
/// assert!(matches!(run.question(), Some(Question::Placement { hosts, .. }) if hosts.len() == 2));
///
/// let mut other = run.fork()?;
/// other.answer(Answer::Choose(1))?;
/// run.answer(Answer::Choose(0))?;
/// assert_eq!(other.finish()?.summary().get("makespan_s"), Some(50.0));
/// assert_eq!(run.finish()?.summary().get("makespan_s"), Some(100.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Decisions {
    scenario: Scenario,
    traces: Traces,
    stack: Coroutine<Answer, Option<Question>, Result<Box<Run>, RunError>>,
    state: State,
    desk: Rc<Desk>,
    moment: Rc<Cell<Moment>>,
    score: Rc<[(RunningFigure, f64)]>,
    twin: Result<Run, RunError>,
}

enum State {
    Asking(Option<Question>),
    Over(Box<Run>),
    Failed(RunError),
}

/// A run at the start of an instant.
#[derive(Clone, Copy, Default, PartialEq)]
struct Moment {
    instant: u64,
    now_s: f64,
    answered: u64,
    score: f64,
}

impl Moment {
    #[inline]
    fn of(run: &Run, score: &[(RunningFigure, f64)]) -> Self {
        Self {
            instant: run.instants(),
            now_s: run.now_s(),
            answered: run.cloud().user().desk().answered.get(),
            score: score.iter().map(|&(figure, weight)| weight * run.running_figure(figure)).sum(),
        }
    }
}

impl Decisions {
    pub(super) fn start(
        scenario: Scenario,
        traces: Traces,
        run: Run,
        score: Rc<[(RunningFigure, f64)]>,
    ) -> Result<Self, RunError> {
        let (twin, desk, moment) = (copy(&run), run.cloud().user().desk().clone(), Rc::new(Cell::default()));
        let (mut run, own_desk, own_moment, own_score) = (Box::new(run), desk.clone(), moment.clone(), score.clone());
        let work = move |line: &Line, _| {
            let note = |run: &Run| {
                own_moment.set(Moment::of(run, &own_score));
                true
            };
            own_desk.connected(line, || run.run_while(note)).map(|()| run)
        };
        let stack = DefaultStack::new(STACK_BYTES)
            .map_err(|error| RunError::Failed(format!("there is no memory for the run's stack: {error}")))?;
        let (stack, state) = (Coroutine::with_stack(stack, work), State::Asking(None));
        let mut decisions = Self { scenario, traces, stack, state, desk, moment, score, twin };
        decisions.resume(Answer::Pass).map(|()| decisions)
    }

    /// What is to be decided now. It is `None` once the run has ended or failed.
    pub fn question(&self) -> Option<&Question> {
        if let State::Asking(question) = &self.state { question.as_ref() } else { None }
    }

    /// Answers, and runs to the next question or the end. An impossible answer fails the run, as a policy's does.
    pub fn answer(&mut self, answer: Answer) -> Result<(), RunError> {
        if self.ended()?.is_some() {
            return Err(RunError::Failed("the run has ended, and has nothing to ask".into()));
        }
        self.twin.iter().for_each(|twin| twin.cloud().user().desk().known.borrow_mut().push_back(answer));
        self.resume(answer)
    }

    fn resume(&mut self, answer: Answer) -> Result<(), RunError> {
        // It stays so if the run is stopped by unwinding.
        self.state = State::Failed(RunError::Cancelled);
        self.state = match self.stack.resume(answer) {
            CoroutineResult::Yield(question) => State::Asking(question),
            CoroutineResult::Return(outcome) => outcome.map_or_else(State::Failed, State::Over),
        };
        self.ended().map(drop)
    }

    fn ended(&self) -> Result<Option<&Run>, RunError> {
        match &self.state {
            State::Asking(_) => Ok(None),
            State::Over(run) => Ok(Some(run)),
            State::Failed(error) => Err(error.clone()),
        }
    }

    /// The time of the question, or at which the run ended.
    pub fn now_s(&self) -> f64 {
        if let State::Over(run) = &self.state { run.now_s() } else { self.moment.get().now_s }
    }

    /// The run as it was when the present instant began, or at its end.
    fn as_it_was(&mut self) -> Result<&Run, RunError> {
        let moment = match &self.state {
            State::Asking(_) => self.moment.get(),
            State::Over(run) => return Ok(run),
            State::Failed(error) => return Err(error.clone()),
        };
        let mut twin = std::mem::replace(&mut self.twin, Err(RunError::Cancelled));
        if let Ok(run) = &mut twin {
            let has_scripts = run.cloud().user().has_scripts();
            let outcome = with_room_if(has_scripts, || run.run_while(|run| run.instants() < moment.instant));
            if outcome.is_err() || Moment::of(run, &self.score) != moment {
                twin = Err(match outcome {
                    Err(RunError::Cancelled) => RunError::Cancelled,
                    _ => RunError::Failed(
                        "a copy of the run went another way, so one of its policies shares its state with its copies, or draws \
                         random numbers that do not come from its context".into(),
                    ),
                });
            }
        }
        self.twin = twin;
        self.twin.as_ref().map_err(Clone::clone)
    }

    /// An independent copy that is at the same question, as [`Simulation::fork`](crate::Simulation::fork) makes one.
    ///
    /// It first simulates again what has happened since the last fork or report, so a run that is forked costs twice
    /// as much in all.
    pub fn fork(&mut self) -> Result<Self, RunError> {
        let run = copy(self.as_it_was()?)?;
        Self::start(self.scenario.clone(), self.traces.clone(), run, self.score.clone())
    }

    /// The report so far, as if the run had been cut off before anything happened at the present instant. It costs as
    /// much as a fork.
    pub fn report(&mut self) -> Result<Report, RunError> {
        let run = self.as_it_was()?.ended_copy();
        Ok(Report::new(self.scenario.spec(), &self.traces, run))
    }

    /// The report of a run that has no more questions.
    pub fn finish(self) -> Result<Report, RunError> {
        match self.state {
            State::Over(run) => Ok(Report::new(self.scenario.spec(), &self.traces, run.end())),
            State::Asking(_) => Err(RunError::Failed("the run has not ended, and waits for an answer".into())),
            State::Failed(error) => Err(error),
        }
    }

    /// What an agent sees, unless the run has ended.
    pub(crate) fn observation(&self) -> Option<Ref<'_, Observation>> {
        matches!(self.state, State::Asking(_)).then(|| self.desk.observation.borrow())
    }

    /// The instants that have ended, and the weighted sum of the running figures when the present one began.
    pub(crate) fn instant_and_score(&self) -> (u64, f64) {
        (self.moment.get().instant, self.moment.get().score)
    }
}

impl std::fmt::Debug for Decisions {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Decisions").field("question", &self.question()).finish_non_exhaustive()
    }
}
