//! The VM that each job gets: its instance type and its application.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use rand::RngExt;

use super::Context;
use super::feed::Feed;
use crate::math::rounded;
use crate::scenario::spec::{self, InstanceType, LEAST_CORES, Serve};
use crate::sim::cloud::Cloud;
use crate::sim::forecast::hourly_price;

use crate::sim::types::{ProfileId, Reason, Size};
use crate::sim::vms::{Profile, Runtimes};
use crate::traces::content::Job;

#[derive(Clone)]
pub(super) struct Shapes {
    types: Vec<InstanceType>,
    /// For each instance type, or just one, the profile with no application and then with each.
    profiles: Vec<Vec<ProfileId>>,
    /// Positions in `profiles` for each job. Empty if there is no choice.
    choices: Vec<(u16, u16)>,
    /// If jobs have their own GPUs or models: each profile with each job's.
    variants: BTreeMap<(ProfileId, u64, u32), ProfileId>,
    /// The size of the last job that passed [`Self::check`]. In a log the next is often alike.
    passed: Cell<Option<(f64, f64, f64, u32)>>,
}

impl Shapes {
    pub(super) fn new(spec: &spec::Jobs, feed: &Feed, context: &Context<'_>, cloud: &mut Cloud) -> Self {
        let (types, reference_mips) = (spec.instance_types.clone(), spec.source.reference_mips);
        let plain = Profile {
            per_task: true,
            is_divisible: types.is_empty() && spec.vm.affinity.is_none(),
            is_anywhere: spec.split == spec::Split::Anywhere,
            ..feed.profile((&spec.source, &spec.vm), Serve::Equally, context, cloud)
        };
        let rented = |kind: &InstanceType| Profile {
            mips: kind.mips.unwrap_or(reference_mips),
            price_per_hour: Some(kind.price_per_hour),
            label: Some(kind.name.clone()),
            ..plain.clone()
        };
        let bases = if types.is_empty() { vec![plain.clone()] } else { types.iter().map(rented).collect() };
        let runtimes = spec.applications.iter().map(|application| {
            Some(Arc::new(Runtimes::new(application, cloud.inventory(), context.streams.within("z"))))
        });
        let runtimes: Vec<_> = std::iter::once(None).chain(runtimes).collect();
        let mut variants = |base: Profile| {
            runtimes
                .iter()
                .map(|runtimes| cloud.vms_mut().add_profile(Profile { runtimes: runtimes.clone(), ..base.clone() }))
                .collect()
        };
        let profiles: Vec<Vec<_>> = bases.into_iter().map(&mut variants).collect();

        let open: Vec<_> =
            (0..spec.applications.len()).filter(|&index| spec.applications[index].priorities.is_empty()).collect();
        let mut stream = context.streams.named("application");
        let count = if spec.instance_types.is_empty() && spec.applications.is_empty() { 0 } else { feed.len() };
        let choices = (0..count).filter_map(|position| {
            let job = feed.get(position)?;
            let claimed =
                spec.applications.iter().position(|application| application.priorities.contains(&job.priority));
            let application = claimed.or_else(|| (!open.is_empty()).then(|| open[stream.random_range(0..open.len())]));
            Some((0, application.map_or(0, |index| index as u16 + 1)))
        });
        let (choices, mut variants) = (choices.collect(), BTreeMap::new());
        for job in feed.jobs().iter().take_while(|_| feed.jobs().has_gpus() || !feed.jobs().names.gpu_models.is_empty())
        {
            for &profile in profiles.iter().flatten() {
                crate::budget::step();
                let variant = || cloud.vms_mut().profile_with(profile, feed.gpus_of(job));
                variants.entry((profile, job.gpus.to_bits(), job.gpu_models)).or_insert_with(variant);
            }
        }
        Self { choices, types, profiles, variants, passed: Cell::new(None) }
    }

    #[inline]
    pub(super) fn of(&self, position: u32, job: Job) -> (ProfileId, Size) {
        let (kind, application) =
            self.choices.get(position as usize).map_or((0, 0), |choice| (choice.0.into(), choice.1.into()));
        self.shape(kind, application, job)
    }

    #[inline]
    fn shape(&self, kind: usize, application: usize, job: Job) -> (ProfileId, Size) {
        let size = match self.types.get(kind) {
            None => Size::new(job.cores.max(LEAST_CORES), job.memory_mb),
            Some(kind) => Size::new(kind.cores, kind.memory_mb.unwrap_or(job.memory_mb)),
        };
        let profile = self.profiles[kind][application];
        (self.variants.get(&(profile, job.gpus.to_bits(), job.gpu_models)).copied().unwrap_or(profile), size)
    }

    fn has_memory(&self, kind: usize, job: Job) -> bool {
        self.types.get(kind).and_then(|kind| kind.memory_mb).is_none_or(|memory_mb| memory_mb >= job.memory_mb)
    }

    /// Whether the job has a VM that could be placed if the cloud were empty.
    #[inline]
    pub(super) fn check(&self, cloud: &Cloud, job: &Job) -> Result<(), Reason> {
        let asked = Some((job.cores, job.memory_mb, job.gpus, job.gpu_models));
        if self.passed.get() != asked || cloud.inventory().any_left() {
            self.check_types(cloud, *job)?;
            self.passed.set(asked);
        }
        Ok(())
    }

    fn check_types(&self, cloud: &Cloud, job: Job) -> Result<(), Reason> {
        let mut nearest = None;
        for kind in (0..self.profiles.len()).filter(|&kind| self.has_memory(kind, job)) {
            let (profile, size) = self.shape(kind, 0, job);
            let Err(reason) = cloud.can_ever_hold(profile, size, 1) else { return Ok(()) };
            nearest = nearest.max(Some(reason));
        }
        Err(nearest.unwrap_or(Reason::TooMuchMemory))
    }

    /// Chooses the type of a job that has arrived, by Zakarya and Gillam's Algorithm 1: of those that a working host
    /// could take, the lowest hourly price that finishes in time, or else the most cores.
    #[inline]
    pub(super) fn choose_type(&mut self, cloud: &Cloud, feed: &Feed, position: u32, job: Job) {
        if self.types.is_empty() {
            return;
        }
        let (application, model) = (self.choices[position as usize].1.into(), cloud.model());
        let allowed_s = feed.deadline_s(position as usize).map(|due_s| (due_s - cloud.now()) * (1.0 + 1e-9));
        let offers = (0..self.types.len()).filter(|&kind| self.has_memory(kind, job)).filter_map(|kind| {
            let (profile, size) = self.shape(kind, application, job);
            let job = cloud.forecast_of(profile, size, feed.work(position));
            let datacenter = cloud.preference(job.profile, size, cloud.now()).choice(
                job,
                cloud.now(),
                &model.hardware,
                cloud.now(),
            )?;
            let is_late = allowed_s.is_some() && job.length_s(datacenter, &model.hardware) > allowed_s;
            let vm = (job.profile, job.profile.need(size));
            let cost = if is_late {
                -size.cores()
            } else {
                hourly_price(vm, None, datacenter, cloud.inventory(), &model.bills)
            };
            let has_host =
                job.has_host(datacenter, cloud.now(), job.profile.is_divisible, cloud.inventory(), cloud.now());
            Some(((!has_host, is_late), rounded(cost), kind))
        });
        let best = offers.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        self.choices[position as usize].0 = best.map_or(0, |best| best.2 as u16);
    }
}
