//! How much memory this process may have, and how much it has. Only Linux is asked.

use std::path::Path;

/// In bytes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Amounts {
    /// Memory that has been written to, which the machine and the cgroup limit.
    pub resident: u64,
    /// Memory that has been asked for, which `ulimit -v` and `ulimit -d` limit.
    pub addresses: u64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Machine {
    /// [`u64::MAX`] where there is none.
    pub limits: Amounts,
    pub in_use: fn() -> Amounts,
}

impl Machine {
    #[cfg(target_os = "linux")]
    pub(super) fn this() -> Self {
        let in_use = || {
            let text = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
            let mut bytes = text.split(' ').map(|pages| pages.parse().unwrap_or(0) * rustix::param::page_size() as u64);
            Amounts { addresses: bytes.next().unwrap_or(0), resident: bytes.next().unwrap_or(0) }
        };
        Self { limits: Amounts { resident: most_resident(Path::new("/")), addresses: most_addresses() }, in_use }
    }

    #[cfg(not(target_os = "linux"))]
    pub(super) fn this() -> Self {
        Self {
            limits: Amounts { resident: most_resident(Path::new("/")), addresses: u64::MAX },
            in_use: Amounts::default,
        }
    }
}

#[cfg(target_os = "linux")]
pub(super) fn most_addresses() -> u64 {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data]
        .into_iter()
        .filter_map(|resource| getrlimit(resource).current)
        .fold(u64::MAX, u64::min)
}

/// The least of the machine's memory and the limits of the process's cgroup and those above it, in either version.
pub(super) fn most_resident(root: &Path) -> u64 {
    let read = |path: &Path| std::fs::read_to_string(root.join(path)).unwrap_or_default();
    let (memory, groups) = (read("proc/meminfo".as_ref()), read("proc/self/cgroup".as_ref()));
    let total_kib = memory.lines().find_map(|line| line.strip_prefix("MemTotal:")?.split_whitespace().next());
    let mut most = total_kib.and_then(|kib| kib.parse::<u64>().ok()).map_or(u64::MAX, |kib| kib * 1024);
    for (controllers, group) in groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(":/")) {
        let (mount, names) = match controllers {
            "" => ("sys/fs/cgroup", &["memory.max", "memory.high"][..]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", &["memory.limit_in_bytes"][..])
            }
            _ => continue,
        };
        // A container may see its own group as the root, under the name that the host has for it.
        for folder in Path::new(group).ancestors().map(|group| Path::new(mount).join(group)) {
            most = names.iter().filter_map(|name| read(&folder.join(name)).trim().parse().ok()).fold(most, u64::min);
        }
    }
    most
}
