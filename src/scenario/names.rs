//! Finding hosts and stores by name.

use std::collections::HashMap;

use super::spec::Spec;
use crate::text::{closest, excerpt};

/// What a name stands for. Groups, hosts and stores are numbered across all datacenters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Named {
    InGroup { group: usize, position: usize },
    Host(usize),
    Storage(usize),
}

pub(crate) struct Names<'a> {
    /// The number and size of each named group.
    groups: HashMap<&'a str, (usize, u64)>,
    stores: HashMap<&'a str, usize>,
    hosts: u64,
}

impl<'a> Names<'a> {
    pub(crate) fn new(spec: &'a Spec) -> Self {
        let groups = || spec.datacenters.iter().flat_map(|datacenter| &datacenter.hosts);
        Self {
            groups: groups()
                .enumerate()
                .filter_map(|(index, group)| Some((group.name.as_deref()?, (index, group.count))))
                .collect(),
            stores: spec.stores().enumerate().map(|(index, store)| (store.name.as_str(), index)).collect(),
            hosts: groups().fold(0, |hosts, group| hosts.saturating_add(group.most_hosts())),
        }
    }

    pub(crate) fn find(&self, name: &str) -> Option<Named> {
        if let Some(&(group, 1)) = self.groups.get(name) {
            return Some(Named::InGroup { group, position: 0 });
        }
        self.stores.get(name).copied().map(Named::Storage).or_else(|| {
            let (stem, number) = name.rsplit_once('-')?;
            let position = number.parse::<usize>().ok()?;
            match self.groups.get(stem) {
                Some(&(group, count)) => ((position as u64) < count).then_some(Named::InGroup { group, position }),
                None => (stem == "host" && (position as u64) < self.hosts).then_some(Named::Host(position)),
            }
        })
    }

    /// Says what is wrong with the name of a host, a store or either, if anything is.
    pub(super) fn check(&self, name: &str, hosts: bool, stores: bool) -> Result<Named, String> {
        let found = self.find(name).filter(|found| if matches!(found, Named::Storage(_)) { stores } else { hosts });
        found.ok_or_else(|| {
            let mut known: Vec<_> = self.stores.keys().filter(|_| stores).map(|name| name.to_string()).collect();
            if hosts {
                known.extend(
                    self.groups
                        .iter()
                        .map(|(name, group)| if group.1 == 1 { name.to_string() } else { format!("{name}-0") }),
                );
                known.push("host-0".into());
            }
            known.sort();
            let what = if !stores {
                "host"
            } else if hosts {
                "host or store"
            } else {
                "store"
            };
            let mend = match closest(name, known.iter().map(String::as_str)).or(known.first().map(String::as_str)) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => "add one to a datacenter's `storage`".into(),
            };
            format!("no {what} is named `{}`; {mend}", excerpt(name))
        })
    }
}
