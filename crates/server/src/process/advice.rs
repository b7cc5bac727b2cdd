//! Warnings about a machine or a configuration that will cause trouble, each with its remedy.

use std::fs;
use std::path::Path;

use redoubt_config::Config;
use tracing::warn;

use super::resources::kibibytes;
use crate::server::Server;

/// The settings of the system that matter to a server, where it tells them.
struct Machine {
    somaxconn: Option<u64>,
    may_swap: bool,
    /// The lowest limit of the control groups that the process is in.
    memory_limit: Option<u64>,
}

/// The word that silences a warning in `ignore-warnings`, and its text.
type Advice = (&'static str, String);

/// Logs what is amiss at the start.
pub(crate) fn advise_at_start(config: &Config, has_data: bool) {
    let machine = Machine::read(Path::new("/"));
    let about_data = [machine.swapping(), machine.memory(config)].into_iter().filter(|_| has_data);
    about_data.chain([machine.backlog(config)]).flatten().for_each(|advice| give(config, advice));
}

impl Server {
    /// Call it when a replica arrives, since only that shows that a primary is replicated.
    pub fn advise_on_persistence(&mut self) {
        let config = &self.config;
        let is_at_risk =
            !self.replication.is_replica() && !config.appendonly && config.save.is_empty();
        if is_at_risk && !std::mem::replace(&mut self.has_advised_on_persistence, true) {
            let text = "This primary has a replica and no persistence. If it restarts, it comes back \
                empty and may empty its replicas. Set 'appendonly yes' or a 'save' rule here, or \
                'replica-protect-data yes' on the replicas.";
            give(config, ("persistence", text.into()));
        }
    }
}

fn give(config: &Config, (name, text): Advice) {
    if !config.ignore_warnings.split_whitespace().any(|word| word.eq_ignore_ascii_case(name)) {
        warn!("WARNING: {text} To silence this, add '{name}' to ignore-warnings.");
    }
}

impl Machine {
    fn read(root: &Path) -> Self {
        let groups = fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
        let limit = |file| lowest_limit(root, &groups, file);
        let has_swap =
            kibibytes(root.join("proc/meminfo"), "SwapTotal:").is_some_and(|size| size > 0);
        Self {
            somaxconn: number(&root.join("proc/sys/net/core/somaxconn")),
            may_swap: has_swap
                && number(&root.join("proc/sys/vm/swappiness")) != Some(0)
                && limit("memory.swap.max") != Some(0),
            // The first version of control groups writes "no limit" as a number near 2^63.
            memory_limit: limit("memory.max")
                .or_else(|| limit("memory.limit_in_bytes"))
                .filter(|&bytes| bytes < 1 << 62),
        }
    }

    fn backlog(&self, config: &Config) -> Option<Advice> {
        let wanted = config.tcp_backlog;
        let allowed = self.somaxconn.filter(|&allowed| allowed < wanted.into())?;
        let text = format!(
            "tcp-backlog is {wanted}, but the system allows {allowed}, so a burst of connections \
             may be dropped. Run 'sysctl net.core.somaxconn={wanted}'."
        );
        Some(("somaxconn", text))
    }

    fn swapping(&self) -> Option<Advice> {
        let text = "The system may swap this process out, and every client then waits for the disk. \
            Run 'sysctl vm.swappiness=0', or set MemorySwapMax=0 in its systemd unit.";
        self.may_swap.then(|| ("swap", text.into()))
    }

    fn memory(&self, config: &Config) -> Option<Advice> {
        let limit = self.memory_limit?;
        let fault = match config.maxmemory {
            0 => "is not set".into(),
            bytes if bytes >= limit => format!("is {}mb", bytes >> 20),
            _ => return None,
        };
        let text = format!(
            "maxmemory {fault}, but the container or unit may use only {}mb, and is killed beyond \
             that. Set 'maxmemory {}mb', or raise the limit.",
            limit >> 20,
            (limit / 4 * 3) >> 20
        );
        Some(("memory-limit", text))
    }
}

fn number(path: &Path) -> Option<u64> {
    fs::read_to_string(path).ok()?.trim().parse().ok()
}

/// The lowest number in `file` of the process's memory group and those above it. In a container
/// only the topmost folder may exist, and then stands for the container's own group.
fn lowest_limit(root: &Path, groups: &str, file: &str) -> Option<u64> {
    let groups = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
    let groups = groups.filter(|(controller, _)| ["", "memory"].contains(controller));
    let limits = groups.flat_map(|(controller, group)| {
        let mount = root.join("sys/fs/cgroup").join(controller);
        let folders = Path::new(group.trim_start_matches('/')).ancestors();
        folders.filter_map(move |folder| number(&mount.join(folder).join(file)))
    });
    limits.min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn machine(files: &[(&str, &str)]) -> Machine {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap())
                .and_then(|()| fs::write(path, text))
                .unwrap();
        }
        Machine::read(root.path())
    }

    #[test]
    fn the_lowest_memory_limit_is_found_in_both_versions_of_control_groups() {
        let unit = machine(&[
            ("proc/self/cgroup", "0::/slice/unit\n"),
            ("sys/fs/cgroup/slice/unit/memory.max", "max\n"),
            ("sys/fs/cgroup/slice/memory.max", "2000\n"),
            ("sys/fs/cgroup/memory.max", "3000\n"),
        ]);
        let container = |limit| {
            let file = ("sys/fs/cgroup/memory/memory.limit_in_bytes", limit);
            machine(&[("proc/self/cgroup", "4:memory:/docker/1\n0::/\n"), file])
        };
        let limits = [unit, container("1000\n"), container("9223372036854771712\n"), machine(&[])];
        assert_eq!(limits.map(|it| it.memory_limit), [Some(2000), Some(1000), None, None]);
    }

    #[test]
    fn maxmemory_must_be_set_and_below_the_limit() {
        let machine = Machine { memory_limit: Some(400 << 20), ..machine(&[]) };
        let advice = |maxmemory| machine.memory(&Config { maxmemory, ..Config::default() });
        for maxmemory in [0, 400 << 20] {
            assert!(advice(maxmemory).unwrap().1.contains("Set 'maxmemory 300mb'"));
        }
        assert_eq!(advice(300 << 20), None);
    }

    #[test]
    fn swap_is_no_concern_where_it_is_absent_or_barred() {
        let swap = ("proc/meminfo", "SwapTotal:  1024 kB\n");
        let barred =
            [swap, ("proc/self/cgroup", "0::/\n"), ("sys/fs/cgroup/memory.swap.max", "0\n")];
        assert!(machine(&[swap]).swapping().is_some());
        assert!(machine(&[("proc/meminfo", "SwapTotal:  0 kB\n")]).swapping().is_none());
        assert!(machine(&[swap, ("proc/sys/vm/swappiness", "0\n")]).swapping().is_none());
        assert!(machine(&barred).swapping().is_none());
    }
}
