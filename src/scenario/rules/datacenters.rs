//! The rules on datacenters and their hardware.

use super::{Rules, each};
use crate::scenario::spec::{
    Datacenter, DevicePower, Disk, HostControl, HostGroup, LinearPower, Network, Power, Sharing,
};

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
        self.host_control(&format!("{at}/host_control"), &datacenter.host_control);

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
            racks.host_control.iter().for_each(|control| self.host_control(&format!("{at}/host_control"), control));
            if racks.placement.is_some() && datacenter.rack_choice.is_none() {
                self.blame(&at, "placement", &[], "racks place VMs only under the datacenter's `rack_choice`; give it");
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
        if slots != hosts && !datacenter.racks.is_empty() {
            self.blame(
                at,
                "racks",
                &["racks", "hosts"],
                format!("the racks hold {slots} hosts, but the datacenter has {hosts}"),
            );
        }
    }

    fn host_control(&mut self, at: &str, control: &HostControl) {
        if let HostControl::Standby { hosts, share, .. } = control {
            self.exactly_one(at, &[("hosts", hosts.is_some()), ("share", share.is_some())]);
        }
    }

    fn host_group(&mut self, at: &str, group: &HostGroup) {
        if group.cpu_overcommit > 1.0 && group.sharing == Sharing::Space {
            let ratio = group.cpu_overcommit;
            let message = format!(
                "{ratio} promises a core to several VMs, which space sharing forbids; set \"sharing\": \"time\""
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

    fn power(&mut self, at: &str, power: &Power) {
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
            self.blame(at, "power", &[name, "power"], format!("without `{name}` the device has no full load; give it"));
        }
    }
}
