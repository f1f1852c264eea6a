//! Unsteady speeds and failing tasks.
//!
//! The factors of a VM, or of an attempt, are drawn from one stream in the order CPU, I/O, external. One that nothing
//! uses is therefore inert only if no later draw matters.

use serde_json::Value;

use super::facts::{Fact::*, Scope};
use super::{At, Found, Rule, differs, rules};
use crate::scenario::presets::ec2_instability;
use crate::scenario::spec::{Datacenter, Factors, Instability};

const INSTABILITY: &[Rule<Instability>] = rules! {
    inert "/noise" "it applies only to jobs, tasks and workflows, and none runs here"
        => |it, s| is_set(it.noise.as_ref()) && !s.here.has(Attempts);
    inert "/task_failures" "only jobs, tasks and workflows have attempts that can fail, and none runs here"
        => |it, s| it.task_failures.is_some() && !s.here.has(Attempts);
    inert "/heterogeneity" "no work here depends on a VM's speed; a service does so only if it has `work_s`"
        => |it, s| is_set(it.heterogeneity.as_ref()) && s.here.none(&[CpuWork, ExternalChannel]);
    inert "/baseline" "no work here depends on a VM's speed; a service does so only if it has `work_s`"
        => |it, s| is_set(baseline(it)) && s.here.none(&[CpuWork, ExternalChannel]);
    inert "/stragglers" "no work here depends on a VM's speed; a service does so only if it has `work_s`"
        => |it, s| it.stragglers.is_some() && s.here.none(&[CpuWork, ExternalChannel]);

    inert "/stragglers/speed_factor" "the `probability` of a straggler is 0"
        => |it, _| it.stragglers.is_some_and(|slow| slow.probability == 0.0 && slow.speed_factor != 0.5);
    inert "/task_failures/runtime_factor" "the `probability` of a failure is 0"
        => |it, _| it.task_failures.is_some_and(|it| it.probability == 0.0 && it.runtime_factor != 1.0);
    inert "/task_failures/retries" "the `probability` of a failure is 0"
        => |it, _| it.task_failures.is_some_and(|it| it.probability == 0.0 && it.retries != 10);
    inert "/baseline/changes_per_hour" "the baseline has no factor to draw"
        => |it, _| it.baseline.as_ref().is_some_and(|it| it.changes_per_hour != 0.5) && !is_set(baseline(it));

    inert "/noise/io" "no VM or host here has an `io_mb_per_s`"
        => |it, s| has_idle_io(it.noise.as_ref(), s);
    inert "/heterogeneity/io" "no VM or host here has an `io_mb_per_s`"
        => |it, s| has_idle_io(it.heterogeneity.as_ref(), s) && !is_set(baseline(it));
    inert "/baseline/io" "no VM or host here has an `io_mb_per_s`"
        => |it, s| has_idle_io(baseline(it), s) && is_baseline_last(it, s);
    inert "/noise/external" "no VM or host here has an `external_mb_per_s`"
        => |it, s| has_idle_external(it.noise.as_ref(), s);
    inert "/heterogeneity/external" "no VM or host here has an `external_mb_per_s`"
        => |it, s| has_idle_external(it.heterogeneity.as_ref(), s) && !is_set(baseline(it));
    inert "/baseline/external" "no VM or host here has an `external_mb_per_s`"
        => |it, s| has_idle_external(baseline(it), s) && is_baseline_last(it, s);
};

fn baseline(instability: &Instability) -> Option<&Factors> {
    instability.baseline.as_ref().map(|baseline| &baseline.factors)
}

fn is_set(factors: Option<&Factors>) -> bool {
    factors.is_some_and(|factors| factors.each().iter().any(|factor| differs(factor.1, 0.0)))
}

fn has_idle_io(factors: Option<&Factors>, scope: &Scope<'_>) -> bool {
    let external_matters = |it: &Factors| scope.here.has(ExternalChannel) && differs(&it.external, 0.0);
    factors.is_some_and(|it| differs(&it.io, 0.0) && !external_matters(it)) && !scope.here.has(IoChannel)
}

fn has_idle_external(factors: Option<&Factors>, scope: &Scope<'_>) -> bool {
    factors.is_some_and(|it| differs(&it.external, 0.0)) && !scope.here.has(ExternalChannel)
}

/// Whether no draw that matters follows a VM's first baseline.
fn is_baseline_last(instability: &Instability, scope: &Scope<'_>) -> bool {
    instability.baseline.as_ref().is_some_and(|it| {
        it.changes_per_hour == 0.0 || !differs(&it.factors.cpu, 0.0) && scope.here.none(&[IoChannel, ExternalChannel])
    })
}

pub(super) fn check(at: At<'_>, site: &Datacenter, scope: &Scope<'_>, found: &mut Found) {
    let Some(instability) = &site.instability else { return };
    let preset = instability.preset.is_some().then_some(|_: &Value| Some(ec2_instability()));
    found.check_beside_preset(&|| at() + "/instability", instability, preset, scope, INSTABILITY);
}
