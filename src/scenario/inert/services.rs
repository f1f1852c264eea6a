//! Services.

use super::facts::{Fact::*, Scope};
use super::workloads::migrates_live;
use super::{At, Found, Rule, differs, rules};
use crate::scenario::spec::{AtEnd, Demand, Quantity, Services};
use crate::traces::content::Usage;

const SERVICES: &[Rule<Services>] = rules! {
    inert "/interarrival_s" "there is only one service"
        => |it, s| differs(&it.interarrival_s, 0.0) && s.count == Some(1);
    inert "/ignore_trace_memory" "the trace gives no memory sizes"
        => |it, s| it.ignore_trace_memory
            && traced(it, s).is_some_and(|usage| usage.vms.iter().all(|vm| vm.memory_mb.is_none()));
    inert "/ignore_trace_memory" "every size has a `memory_mb`"
        => |it, _| it.ignore_trace_memory && !it.sizes.is_empty() && it.sizes.iter().all(|size| size.memory_mb.is_some());
    inert "/reference_mips" "there is no `work_s` or `boot_s`, and only those use it"
        => |it, _| it.reference_mips != 1000.0 && it.work_s.is_none() && it.vm.boot_s == 0.0;
    inert "/vm/compute_units" "every size has `mips`"
        => |it, _| it.vm.compute_units.is_some()
            && !it.sizes.is_empty()
            && it.sizes.iter().all(|size| size.mips.as_ref().and_then(Quantity::fixed).is_some());
    inert "/dirty_ratio" "no `lmt` selection uses it, and no VM with a `dirty_share_per_s` is migrated live"
        => |it, s| differs(&it.dirty_ratio, 1.0)
            && !s.here.has(SelectsByDirt)
            && (it.vm.dirty_share_per_s == 0.0 || !migrates_live(s));
    limited "/sla_penalty" "delays no service, because the penalty extends only lifetimes, and these services end by `work_s`"
        => |it, _| it.sla_penalty.is_some()
            && it.work_s.is_some()
            && it.lifetime_s.is_none()
            && (it.trace.is_none() || it.at_end == AtEnd::Repeat);
};

/// A share that is drawn shifts the draws of the others, so only fixed ones can be inert.
const DEMAND: &[Rule<Demand>] = rules! {
    inert "/step_s" "every share is fixed, so nothing is drawn again"
        => |it, _| it.step_s != 300.0 && [&it.cpu, &it.memory, &it.network].iter().all(|share| share.fixed().is_some());
    inert "/memory" "no size has a `memory_mb` to take a share of"
        => |it, s| it.memory.fixed().is_some_and(|share| share != 1.0) && !s.here.has(VmMemory);
    inert "/network" "no size has a `network_mb_per_s` to take a share of"
        => |it, s| it.network.fixed().is_some_and(|share| share != 1.0) && !s.here.has(VmBandwidth);
};

const SPARE_SIZE: &[Rule<()>] = rules! {
    inert "" "all the services get one of the earlier sizes" => |_, _| true;
};

fn traced<'a>(services: &Services, scope: &Scope<'a>) -> Option<&'a Usage> {
    scope.traces.get(services.trace.as_ref()?)?.content().usage.as_deref()
}

pub(super) fn check(at: At<'_>, services: &Services, scope: &Scope<'_>, found: &mut Found) {
    let traced = || traced(services, scope).map(|usage| usage.vms.len() as u64);
    let scope = &Scope { count: services.count.or_else(traced), ..*scope };
    found.check(at, services, scope, SERVICES);
    if let Some(demand) = &services.demand {
        found.check(&|| at() + "/demand", demand, scope, DEMAND);
    }
    if let (Some(count @ 1..), sizes @ 1..) = (scope.count, services.sizes.len() as u64) {
        for spare in count.div_ceil(count.div_ceil(sizes))..sizes {
            found.check(&|| format!("{}/sizes/{spare}", at()), &(), scope, SPARE_SIZE);
        }
    }
}
