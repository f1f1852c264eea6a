//! The tables of tasks and VMs, and of what was done to them.

use super::reason;
use crate::sim::kernel::Id;
use crate::sim::report::records::Records;
use crate::sim::report::table::{Layout, columns};
use crate::sim::types::{MigrationId, TaskId, VmId};
use crate::sim::vms::{Delay, Migration, Vm};
use crate::sim::work::Task;

pub(super) const TASKS: Layout = Layout {
    name: "tasks",
    rows: |records| records.model.tasks.all().len(),
    columns: columns! {
        workload [""] "The name of its workload."
            => |r, row| r.workload_name(task(r, row).workload);
        task [""] "Its id in the trace, or its position in the list, from 0."
            => |r, row| task(r, row).id;
        name [""] "Its name in its workflow."
            => |r, row| r.model.tasks.name(TaskId::new(row));
        state [""] "`finished`, `rejected`, `failed` or `unfinished`."
            => |r, row| task(r, row).status.name();
        reason [""] "Why it did not finish."
            => |r, row| reason(task(r, row).status);
        cores ["cores"] "Its cores."
            => |r, row| task(r, row).cores;
        priority [""] "Its priority in the trace, or 0."
            => |r, row| i64::from(task(r, row).priority);
        submit_s ["s"] "When it arrived or, in a workflow, became ready."
            => |r, row| task(r, row).submit_s;
        start_s ["s"] "When it started."
            => |r, row| task(r, row).start_s;
        finish_s ["s"] "When it finished, or was killed at its estimate."
            => |r, row| r.model.tasks.finish_or_kill_s(TaskId::new(row));
        deadline_s ["s"] "When it was due."
            => |r, row| r.model.tasks.deadline_s(TaskId::new(row));
        wait_s ["s"] "From submit to start."
            => |r, row| task(r, row).start_s - task(r, row).submit_s;
        vm [""] "The VM that ran it; the first, if it had several."
            => |r, row| task(r, row).vm.map(Id::index);
        host [""] "The last host of that VM."
            => |r, row| task(r, row).vm.and_then(|vm| r.vms()[vm].host).map(|host| r.inventory().name(host));
        user [""] "The user that it names."
            => |r, row| r.model.tasks.user(TaskId::new(row)).map(|name| &**name);
        gpus ["GPUs"] "The GPUs that it asks for."
            => |r, row| r.model.tasks.gpus(TaskId::new(row));
        estimate_s ["s"] "How long its user said that it would run."
            => |r, row| r.model.tasks.job(TaskId::new(row)).map(|job| job.estimate_s).filter(|&estimate_s| estimate_s > 0.0);
        run_s ["s"] "Time from its start until it finished or failed. For a job, this excludes time suspended, paused, preempted or without a host."
            => |r, row| r.model.tasks.run_s_and_slowdown(TaskId::new(row)).map(|it| it.0);
        bounded_slowdown ["ratio"] "As in `mean_bounded_slowdown`."
            => |r, row| r.model.tasks.run_s_and_slowdown(TaskId::new(row)).map(|it| it.1);
        recorded_wait_s ["s"] "How long it waited on the real machine."
            => |r, row| r.model.tasks.job(TaskId::new(row)).and_then(|job| job.recorded_wait_s);
        wait_for_queue_s ["s"] "The part of `wait_s` spent waiting for its turn, or for room on a host or a VM."
            => |r, row| delay_s(r, row, Delay::Queue);
        wait_for_parents_s ["s"] "The part of `wait_s` spent waiting for jobs that it depends on."
            => |r, row| delay_s(r, row, Delay::Parents);
        wait_for_deferral_s ["s"] "The part of `wait_s` spent waiting for a lower carbon intensity, or for an advance reservation to begin."
            => |r, row| delay_s(r, row, Delay::Deferral);
        wait_for_host_s ["s"] "The part of `wait_s` spent waiting for its host to wake. A transfer waits for both its hosts."
            => |r, row| delay_s(r, row, Delay::Host);
        wait_for_image_s ["s"] "The part of `wait_s` spent copying its VM's image."
            => |r, row| delay_s(r, row, Delay::Image);
        wait_for_boot_s ["s"] "The part of `wait_s` spent deploying and booting its VM."
            => |r, row| delay_s(r, row, Delay::Boot);
        wait_for_data_s ["s"] "The part of `wait_s` spent waiting for its user's upload, or for a file from another VM."
            => |r, row| delay_s(r, row, Delay::Data);
        wait_for_lost_host_s ["s"] "The part of `wait_s` in which its VM had lost its host and had no new one."
            => |r, row| delay_s(r, row, Delay::LostHost);
        parents [""] "In a workflow, the ids of the tasks that it depends on, separated by spaces."
            => |r, row| r.model.tasks.parents(TaskId::new(row)).map(|ids| ids.map(|id| id.to_string()).collect::<Vec<_>>().join(" "));
    },
};

pub(super) const VMS: Layout = Layout {
    name: "vms",
    rows: |records| records.vms().all().len(),
    columns: columns! {
        vm [""] "Its number in the run, from 0."
            => |_, row| row;
        workload [""] "The name of its workload."
            => |r, row| r.workload_name(r.vms().profile(VmId::new(row)).workload);
        state [""] "`finished`, `rejected`, `unfinished`, or `unused` if no work was left before it started."
            => |r, row| vm(r, row).status.name();
        reason [""] "Why it did not finish."
            => |r, row| reason(vm(r, row).status);
        cores ["cores"] "Its cores."
            => |r, row| vm(r, row).size.cores();
        memory_mb ["MB"] "The memory that it reserved."
            => |r, row| vm(r, row).size.memory_mb();
        datacenter [""] "Where it ran."
            => |r, row| vm(r, row).host.map(|host| r.datacenter_name(r.inventory().kind(host).datacenter));
        host [""] "Its last host."
            => |r, row| vm(r, row).host.map(|host| r.inventory().name(host));
        request_s ["s"] "When it was requested."
            => |r, row| vm(r, row).request_s;
        start_s ["s"] "When it started."
            => |r, row| vm(r, row).start_s;
        end_s ["s"] "When it left its host."
            => |r, row| vm(r, row).end_s;
        kind [""] "Its instance type or its deployment."
            => |r, row| r.vms().profile(VmId::new(row)).label.as_deref();
        application [""] "The application that it ran."
            => |r, row| r.vms().profile(VmId::new(row)).runtimes.as_ref().map(|runtimes| runtimes.name.as_str());
        cost ["money"] "What its time cost its user."
            => |r, row| r.model.bills.is_priced().then(|| r.vms().meters(VmId::new(row)).cost);
        penalty_s ["s"] "The time that Dong's penalty added to its lifetime."
            => |r, row| r.vms().meters(VmId::new(row)).penalty_s;
        startup_s ["s"] "From being given a host to running: waking the host, copying the image and booting."
            => |r, row| vm(r, row).start_s.is_finite().then(|| r.vms().meters(VmId::new(row)).startup_s);
        migrations ["count"] "How many of its migrations finished."
            => |r, row| i64::from(r.vms().meters(VmId::new(row)).migrations);
        shortfall_mi ["MI"] "Millions of instructions that it asked for and did not get, or lost to migration."
            => |r, row| r.vms().meters(VmId::new(row)).shortfall_mi;
        energy_kwh ["kWh"] "Its share of its hosts' energy. Needs `metrics.vm_energy`."
            => |r, row| r.kwh(r.vms().meters(VmId::new(row)).energy_j).filter(|_| r.model.hardware.hosts().splits_energy());
        gpus ["GPUs"] "The GPUs that it reserved."
            => |r, row| r.vms().profile(VmId::new(row)).gpus.count();
    },
};

pub(super) const MIGRATIONS: Layout = Layout {
    name: "migrations",
    rows: |records| records.model.migrations.all().len(),
    columns: columns! {
        vm [""] "The VM that was migrated."
            => |r, row| migration(r, row).vm.index();
        from [""] "The source."
            => |r, row| r.inventory().name(migration(r, row).from);
        to [""] "The target."
            => |r, row| r.inventory().name(migration(r, row).to);
        state [""] "`finished`, `failed` or `unfinished`."
            => |r, row| migration(r, row).status.name();
        reason [""] "Why it did not finish."
            => |r, row| reason(migration(r, row).status);
        start_s ["s"] "When the target was reserved."
            => |r, row| migration(r, row).start_s;
        end_s ["s"] "When it ended."
            => |r, row| migration(r, row).end_s;
        downtime_s ["s"] "How long the VM was stopped."
            => |r, row| migration(r, row).downtime_s();
        energy_j ["J"] "Its `migration_energy`."
            => |r, row| migration(r, row).energy_j;
        saving_w ["W"] "The VM's share of the source's power minus its share of the target's power, at the start of the migration."
            => |r, row| migration(r, row).power.saving_w();
        recovered [""] "1 if the migration had saved at least its own energy by the time the VM ended, migrated again or lost its host."
            => |r, row| i64::from(r.recovered[row]);
        rounds ["count"] "Rounds of copying memory."
            => |r, row| i64::from(migration(r, row).rounds);
        sent_mb ["MB"] "The data that was copied, even if the migration did not finish."
            => |r, row| migration(r, row).sent_mb;
        cause [""] "What started it: `action`, `overload`, `auto_migration`, `underload`, `planner` or `coordinator`."
            => |r, row| migration(r, row).cause.name();
    },
};

pub(super) const ACTIONS: Layout = Layout {
    name: "actions",
    rows: |records| records.actions.len(),
    columns: columns! {
        action [""] "Its position in the scenario, from 0."
            => |_, row| row;
        kind [""] "Its `type`."
            => |r, row| r.actions[row].1;
        at_s ["s"] "Its time."
            => |r, row| r.actions[row].0;
        state [""] "`finished` if it was begun, `rejected`, or `unfinished` if the run ended first."
            => |r, row| r.actions[row].2.name();
        reason [""] "Why it was not done."
            => |r, row| reason(r.actions[row].2);
    },
};

fn task(records: &Records, row: usize) -> &Task {
    &records.model.tasks[TaskId::new(row)]
}

fn delay_s(records: &Records, row: usize, delay: Delay) -> Option<f64> {
    records.delays.of(TaskId::new(row), &records.model).map(|parts| parts[delay as usize])
}

fn vm(records: &Records, row: usize) -> &Vm {
    &records.vms()[VmId::new(row)]
}

fn migration(records: &Records, row: usize) -> &Migration {
    &records.model.migrations.all()[MigrationId::new(row)]
}
