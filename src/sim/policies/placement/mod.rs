//! Which host gets a VM.

mod best_fit;
mod best_score;
mod brs;
mod capacity_index;
mod cheapest;
mod cost_tree;
mod fill_up;
mod first_fit;
mod gpu_scores;
mod host_tree;
mod min_power;
mod offer;
mod placer;
mod random;
mod random_core;
mod ranking;
mod ratios;
mod round_robin;
mod user;
mod worst_fit;

use dyn_clone::DynClone;

use crate::scenario::spec;
use crate::sim::kernel::Streams;
use crate::sim::types::HostId;
use offer::Offer;

pub(crate) use offer::Filter;
pub(crate) use placer::{Placer, stages};

trait Placement: DynClone {
    /// A host on which the VM fits. A built-in policy gives `None` only if there is no such host.
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId>;

    /// Hears that its choices since the last call were carried out, or that they were dropped
    /// because a group of VMs did not fit whole.
    fn conclude(&mut self, _carried_out: bool) {}

    /// Whether it asks the offer for hosts with room. If not, that index is not kept.
    fn uses_index(&self) -> bool {
        true
    }
}

dyn_clone::clone_trait_object!(Placement);

fn build(spec: &spec::Placement, streams: Streams) -> Box<dyn Placement> {
    match spec {
        spec::Placement::FirstFit => Box::new(first_fit::FirstFit),
        spec::Placement::BestFit => Box::new(best_fit::BestFit::default()),
        spec::Placement::WorstFit => Box::new(worst_fit::WorstFit::default()),
        spec::Placement::RoundRobin => Box::new(round_robin::RoundRobin::default()),
        &spec::Placement::MinPower { ignore_wake_power, price_from_measured_load } => {
            Box::new(cheapest::Cheapest::new(min_power::PowerRise { ignore_wake_power, price_from_measured_load }))
        }
        spec::Placement::BalancedFit => Box::new(ratios::ByRatios::<ratios::Imbalance>::default()),
        spec::Placement::MaxUtilization => Box::new(ratios::ByRatios::<ratios::Vacancy>::default()),
        spec::Placement::FillUp => Box::new(cheapest::Cheapest::new(fill_up::VmPower)),
        spec::Placement::Brs => Box::new(brs::Brs::default()),
        spec::Placement::Fgd => Box::new(best_score::BestScore::new(gpu_scores::fgd)),
        spec::Placement::GpuBestFit => Box::new(best_score::BestScore::new(gpu_scores::best_fit)),
        spec::Placement::DotProduct => Box::new(best_score::BestScore::new(gpu_scores::dot_product)),
        spec::Placement::GpuPacking => Box::new(best_score::BestScore::new(gpu_scores::packing)),
        spec::Placement::GpuClustering => Box::new(best_score::BestScore::new(gpu_scores::clustering)),
        spec::Placement::RandomCore => Box::new(random_core::RandomCore(streams.named("placement"))),
        spec::Placement::Script(script) => Box::new(user::UserPlacement::new(script.id)),
        spec::Placement::Random => Box::new(random::Random(streams.named("placement"))),
    }
}
