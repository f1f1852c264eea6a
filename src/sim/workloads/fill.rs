//! Jobs as a test of packing: one comes each second, and none leaves until all have come.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::Context;
use crate::budget;
use crate::scenario::spec::Fill;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::hardware::HostKind;
use crate::sim::types::{GPU, Gpus, Size};
use crate::traces::content::{Job, JobList};

/// `gpus` is what a job takes that asks for none itself.
pub(super) fn fill(
    rule: Fill,
    listed: &JobList,
    (gpus, reference_mips): (f64, f64),
    context: &Context<'_>,
    cloud: &Cloud,
) -> Result<JobList, RunError> {
    let kinds = || {
        cloud.inventory().kinds().iter().filter(|kind| context.datacenter.is_none_or(|only| only == kind.datacenter))
    };
    let by_gpus = gpus > 0.0 || listed.has_gpus();
    let asked = |position: usize| {
        let job = listed.get(position).unwrap_or_default();
        let parts = Gpus::new(if job.gpus > 0.0 { job.gpus } else { gpus }, 0).parts;
        if by_gpus { parts.into() } else { Size::new(job.cores, 0.0).cpu.max(1) as f64 }
    };
    let offered = |kind: &HostKind| {
        if by_gpus { f64::from(kind.gpus.count * GPU) } else { Size::new(kind.cores, 0.0).cpu as f64 }
    };

    let (mut order, mut stream): (Vec<_>, _) = ((0..listed.len()).collect(), context.streams.named("fill"));
    if rule.shuffle {
        order.shuffle(&mut stream);
    }
    if let Some(share) = rule.share {
        let goal = (share * kinds().map(|kind| offered(kind) * kind.count as f64).sum::<f64>()).round();
        let mut total: f64 = order.iter().map(|&position| asked(position)).sum();
        cloud.check_count((goal / total * listed.len() as f64) as u64, "tasks")?;
        if total > goal {
            let mut leaving = order.clone();
            leaving.shuffle(&mut stream);
            let mut stays = vec![true; listed.len()];
            while let Some(position) = leaving.pop_if(|_| total > goal) {
                (stays[position], total) = (false, total - asked(position));
            }
            order.retain(|&position| stays[position]);
        } else {
            let draws = std::iter::repeat_with(|| stream.random_range(0..listed.len())).inspect(|_| budget::step());
            order.extend(draws.take_while(|&position| {
                total += asked(position);
                total <= goal
            }));
        }
    }
    if order.is_empty() {
        return Err(context.refuse("/fill/share", "that share of the hosts leaves no jobs"));
    }

    // Even on the fastest host a job must outlast the last arrival.
    let speed_up =
        kinds().map(|kind| kind.mips * kind.boost(0.0) / reference_mips * kind.gpus.speed.max(1.0)).fold(1.0, f64::max);
    let count = order.len() as f64;
    let jobs = order.into_iter().filter_map(|position| listed.get(position)).zip(0..).map(|(job, turn)| {
        let submit_s = f64::from(turn);
        Job { submit_s, runtime_s: (count - submit_s) * speed_up, estimate_s: 0.0, recorded_wait_s: None, ..job }
    });
    Ok(jobs.collect::<JobList>().named(listed.names.clone()))
}
