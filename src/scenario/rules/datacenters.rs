//! The rules on datacenters and their hardware.

use super::{Rules, each};
use crate::scenario::spec::{
    Consolidation, Datacenter, DevicePower, Disk, HostControl, HostGroup, LinearPower, Network, Overload, Planner,
    Power, Selection, Sharing, Sleep, Underload,
};
use crate::text::excerpt;

impl Rules<'_> {
    pub(super) fn datacenters(&mut self) {
        let all = || each(&self.spec.datacenters, "/datacenters");
        let groups = all().flat_map(|(at, datacenter)| each(&datacenter.hosts, &format!("{at}/hosts")));
        let stores = all().flat_map(|(at, datacenter)| each(&datacenter.storage, &format!("{at}/storage")));
        let hosts = groups.filter_map(|(at, group)| Some((at, group.name.as_deref()?)));
        let (datacenters, nodes): (Vec<_>, Vec<_>) =
            (all().collect(), hosts.chain(stores.map(|(at, store)| (at, &*store.name))).collect());
        let users = each(&self.spec.users, "/users").map(|(at, user)| (at, user.name.as_str()));
        self.unique(datacenters.iter().map(|(at, datacenter)| (at.clone(), datacenter.name.as_str())).chain(users));
        self.unique(nodes.into_iter());
        datacenters.into_iter().for_each(|(at, datacenter)| self.datacenter(&at, datacenter));
    }

    fn datacenter(&mut self, at: &str, datacenter: &Datacenter) {
        each(&datacenter.hosts, &format!("{at}/hosts")).for_each(|(at, group)| self.host_group(&at, group));
        for (at, store) in each(&datacenter.storage, &format!("{at}/storage")) {
            self.disk(&at, store.disk);
            self.network(&format!("{at}/network"), store.network.unwrap_or_default());
        }
        self.host_control(&format!("{at}/host_control"), &datacenter.host_control, datacenter);
        datacenter.consolidation.iter().for_each(|rounds| self.consolidation(&format!("{at}/consolidation"), rounds));

        if let Some(instability) = &datacenter.instability {
            let baseline = instability.baseline.as_ref().map(|baseline| &baseline.factors);
            for (tier, factors) in [
                ("heterogeneity", instability.heterogeneity.as_ref()),
                ("baseline", baseline),
                ("noise", instability.noise.as_ref()),
            ] {
                let at = format!("{at}/instability/{tier}");
                factors
                    .iter()
                    .flat_map(|factors| factors.each())
                    .for_each(|(field, factor)| self.quantity(&at, field, factor));
            }
        }

        for (at, racks) in each(&datacenter.racks, &format!("{at}/racks")) {
            racks
                .host_control
                .iter()
                .for_each(|control| self.host_control(&format!("{at}/host_control"), control, datacenter));
            if racks.placement.is_some() && datacenter.rack_choice.is_none() {
                self.blame(
                    &at,
                    "placement",
                    &[],
                    "a rack's placement needs the datacenter's `rack_choice`; add a `rack_choice`",
                );
            }
        }
        let within_rack = datacenter.consolidation.as_ref().is_some_and(|rounds| rounds.within_rack);
        for (field, is_given) in
            [("rack_choice", datacenter.rack_choice.is_some()), ("consolidation/within_rack", within_rack)]
        {
            if is_given && datacenter.racks.is_empty() {
                self.blame(at, field, &["racks"], "the datacenter has no `racks`");
            }
        }

        let hosts: u128 = datacenter.hosts.iter().map(|group| u128::from(group.count)).sum();
        let slots: u128 = datacenter.racks.iter().map(|racks| u128::from(racks.count * racks.hosts)).sum();
        let is_traced = datacenter.hosts.iter().any(|group| group.trace.is_some());
        if is_traced && datacenter.stay.join_s > 0.0 {
            self.blame(at, "join_s", &[], "the trace gives the times at which the hosts join; remove this field");
        }
        if slots != hosts && !datacenter.racks.is_empty() && !is_traced {
            self.blame(
                at,
                "racks",
                &["racks", "hosts"],
                format!("the racks hold {slots} hosts, but the datacenter has {hosts}"),
            );
        }
    }

    fn consolidation(&mut self, at: &str, rounds: &Consolidation) {
        let Some(planner) = &rounds.planner else { return };
        for (field, is_given) in [
            ("overload", !matches!(rounds.overload, Overload::Thr { threshold: 0.8 })),
            ("selection", !matches!(rounds.selection, Selection::Mmt)),
            ("underload", !matches!(rounds.underload, Underload::LeastLoaded)),
            ("auto_migration", rounds.auto_migration),
            ("placement", rounds.placement.is_some()),
            ("all_resources", rounds.all_resources && matches!(planner, Planner::Script(_))),
        ] {
            if is_given {
                self.blame(at, field, &[], "the `planner` makes this decision; remove the field");
            }
        }
    }

    fn host_control(&mut self, at: &str, control: &HostControl, site: &Datacenter) {
        if let Some(Sleep { state: Some(state), suspend, .. }) = control.sleep() {
            self.exactly_one(at, &[("state", true), ("suspend", *suspend)]);
            let lacks_it = |group: &HostGroup| group.own_states().iter().all(|own| own.name != *state);
            if let Some(group) =
                site.hosts.iter().position(lacks_it).filter(|_| !self.findings.is_doubtful("/datacenters"))
            {
                let message = format!(
                    "group {group} of the datacenter's hosts has no `own` power state named `{}`",
                    excerpt(state)
                );
                self.blame(at, "state", &[], message);
            }
        }
        if let HostControl::Standby { hosts, share, .. } = control {
            self.exactly_one(at, &[("hosts", hosts.is_some()), ("share", share.is_some())]);
        }
    }

    fn machines(&mut self, at: &str, group: &HostGroup) {
        for (field, is_given, suits_a_trace) in [
            ("name", group.name.is_some(), false),
            ("count", group.count != 1, false),
            ("join_s", group.stay.join_s > 0.0, false),
            ("core_mips", !group.core_mips.is_empty(), false),
            ("platform", group.platform.is_some(), true),
            ("trace_offset_s", group.trace_offset_s > 0.0, true),
        ] {
            if is_given && suits_a_trace != group.trace.is_some() {
                self.blame(
                    at,
                    field,
                    &["trace"],
                    if suits_a_trace {
                        "this field needs a `trace`; add one or remove the field"
                    } else {
                        "the `trace` gives the hosts; remove this field"
                    },
                );
            }
        }
    }

    fn cores(&mut self, at: &str, group: &HostGroup) {
        let (count, sum) = (group.core_mips.len(), group.core_mips.iter().sum::<f64>());
        if count > 0 && count != group.cores as usize {
            self.blame(at, "cores", &["core_mips"], format!("`core_mips` lists {count} cores; remove `cores`"));
        } else if count > 0 && (sum / count as f64 / group.mips - 1.0).abs() > 1e-12 {
            self.blame(at, "mips", &["core_mips"], "this is not the mean of `core_mips`; remove `mips`");
        }
        let idle_w = match &group.power {
            None => 0.0,
            Some(Power::Constant { power_w }) => *power_w,
            Some(Power::Linear(line) | Power::Dvfs { line, .. }) => line.idle_w,
            Some(Power::Table { watts: first, .. } | Power::Polynomial { coefficients: first }) => first[0],
        };
        if group.core_off_saves_w * f64::from(group.cores - 1) > idle_w {
            let message = format!("with one core on, the host would save more than its idle power of {idle_w} W");
            self.blame(at, "core_off_saves_w", &["power", "cores"], message);
        }
    }

    fn own_states(&mut self, at: &str, group: &HostGroup) {
        let all = || each(group.own_states(), &format!("{at}/power_states/own"));
        self.unique(all().map(|(at, state)| (at, state.name.as_str())));
        let has_speeds = group.disk.is_some_and(|disk| disk.read_mb_per_s.or(disk.write_mb_per_s).is_some());
        for (at, state) in all() {
            if ["on", "off", "suspended", "running", "down"].contains(&state.name.as_str()) {
                self.blame(&at, "name", &[], format!("every host has the state `{}`; choose another name", state.name));
            }
            if state.to_disk && !(group.memory_mb.is_some() && has_speeds) {
                self.blame(&at, "to_disk", &[], "it needs the host's `memory_mb`, and a bandwidth of its `disk`");
            }
        }
    }

    fn host_group(&mut self, at: &str, group: &HostGroup) {
        self.machines(at, group);
        self.cores(at, group);
        self.own_states(at, group);
        if group.cpu_overcommit > 1.0 && group.sharing == Sharing::Space {
            let ratio = group.cpu_overcommit;
            let message = format!(
                "{ratio} would give one core to several VMs, which space sharing forbids; set \"sharing\": \"time\""
            );
            self.blame(at, "cpu_overcommit", &["sharing"], message);
        }
        self.network(&format!("{at}/network"), group.network.unwrap_or_default());
        self.disk(&format!("{at}/disk"), group.disk.unwrap_or_default());
        let points = if let Some(Power::Table { watts, .. }) = &group.power { watts.len() } else { 0 };
        if let Some(degree) = group.power_fit.filter(|&degree| usize::from(degree) >= points) {
            self.blame(
                at,
                "power_fit",
                &["power", "preset"],
                format!("it needs a `power` table of more than {degree} points"),
            );
        }
        if let Some(power) = &group.power {
            self.power(&format!("{at}/power"), power);
        }
    }

    pub(super) fn power(&mut self, at: &str, power: &Power) {
        match power {
            Power::Constant { .. } => {}
            Power::Linear(line) => self.line(at, *line),
            Power::Dvfs { line, frequencies, .. } => {
                self.line(at, *line);
                self.rising(at, "frequencies", frequencies, false);
            }
            Power::Table { watts, utilisation } => {
                self.rising(at, "watts", watts, true);
                let Some(loads) = utilisation else { return };
                self.rising(at, "utilisation", loads, false);
                if loads.len() != watts.len() || loads.first() != Some(&0.0) || loads.last() != Some(&1.0) {
                    let message = format!("expected {} loads, one for each of `watts`, from 0 to 1", watts.len());
                    self.blame(at, "utilisation", &["watts", "utilisation"], message);
                }
            }
            Power::Polynomial { coefficients } => {
                let watts =
                    |load: f64| coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * load + coefficient);
                if let Some(load) = (0..=1000).map(|step| f64::from(step) / 1000.0).find(|&load| watts(load) < 0.0) {
                    self.blame(
                        at,
                        "coefficients",
                        &["coefficients"],
                        format!("the power is negative at a load of {load}"),
                    );
                }
            }
        }
    }

    fn line(&mut self, at: &str, LinearPower { idle_w, max_w }: LinearPower) {
        self.ordered(at, ("idle_w", idle_w), ("max_w", max_w));
    }

    fn network(&mut self, at: &str, Network { link, power }: Network) {
        self.device(at, power, [("in_mb_per_s", link.in_mb_per_s), ("out_mb_per_s", link.out_mb_per_s)]);
    }

    fn disk(&mut self, at: &str, disk: Disk) {
        self.device(at, disk.power, [("read_mb_per_s", disk.read_mb_per_s), ("write_mb_per_s", disk.write_mb_per_s)]);
    }

    fn device(&mut self, at: &str, power: Option<DevicePower>, bandwidths: [(&str, Option<f64>); 2]) {
        let Some(DevicePower(line)) = power else { return };
        self.line(&format!("{at}/power"), line);
        if let Some((name, _)) =
            bandwidths.into_iter().find(|bandwidth| bandwidth.1.is_none() && line.max_w > line.idle_w)
        {
            self.blame(
                at,
                "power",
                &[name, "power"],
                format!("the power model needs `{name}` to define full load; add it"),
            );
        }
    }
}
