//! What the machine has, and how much of it this process may use.
//!
//! Each figure is read once, so ask for it before a sandbox closes `/proc` and `/sys`.

use rustix::process::{Resource, getrlimit};
use std::fs;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::OnceLock;

/// What is assumed where the system does not tell.
const FALLBACK_MEMORY: u64 = 128 << 20;

/// What a process can count on being able to address. A 32-bit system keeps up to half of the 4 GiB for itself.
const ADDRESS_SPACE: u64 = if usize::BITS > 32 { u64::MAX } else { 2 << 30 };

/// The cores that the affinity mask and the cgroup's CPU quota allow.
pub(crate) fn cores() -> NonZeroUsize {
    static CORES: OnceLock<NonZeroUsize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN))
}

/// The machine's memory in bytes.
pub(crate) fn physical_memory() -> u64 {
    static BYTES: OnceLock<u64> = OnceLock::new();
    // SAFETY: `sysconf` takes any number and touches no memory of ours.
    let setting = |name| u64::try_from(unsafe { libc::sysconf(name) }).ok();
    let bytes = || setting(libc::_SC_PHYS_PAGES)?.checked_mul(setting(libc::_SC_PAGESIZE)?);
    *BYTES.get_or_init(|| bytes().unwrap_or(FALLBACK_MEMORY))
}

/// The machine's memory, or the cgroup's limit if that is less.
pub(crate) fn granted_memory() -> u64 {
    static BYTES: OnceLock<u64> = OnceLock::new();
    *BYTES.get_or_init(|| {
        let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let cgroup = cgroup_memory(&membership, Path::new("/sys/fs/cgroup"));
        cgroup.unwrap_or(u64::MAX).min(physical_memory())
    })
}

/// The tightest of the cgroup's limit, `ulimit -v`, `ulimit -d` and the address space, if one is below the machine's memory.
pub(crate) fn memory_ceiling() -> Option<u64> {
    static BYTES: OnceLock<u64> = OnceLock::new();
    let bytes = *BYTES.get_or_init(|| {
        resource_limits()
            .chain([ADDRESS_SPACE])
            .fold(granted_memory(), u64::min)
    });
    (bytes < physical_memory()).then_some(bytes)
}

/// The memory that work can count on.
pub(crate) fn usable_memory() -> u64 {
    memory_ceiling().unwrap_or_else(physical_memory)
}

/// What threads may take when the user set no limit: a quarter of the machine, or half of a container.
pub(crate) fn memory_for_threads() -> u64 {
    (physical_memory() / 4).min(memory_ceiling().unwrap_or(u64::MAX) / 2)
}

/// The size in a line such as `Dirty: 120 kB` of a file in `/proc`, in bytes. It is read anew each time.
pub(crate) fn size_in_proc(file: &str, label: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(label))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// What `ulimit -v` and `ulimit -d` allow.
pub(super) fn resource_limits() -> impl Iterator<Item = u64> {
    let resources = [
        #[cfg(not(target_os = "openbsd"))]
        Resource::As,
        Resource::Data,
    ];
    // The BSDs always set a limit on data, which may be more than the machine has.
    let limits = resources
        .into_iter()
        .filter_map(|resource| getrlimit(resource).current);
    limits.filter(|&bytes| cfg!(target_os = "linux") || bytes < physical_memory())
}

/// The lowest memory limit of the process's cgroup and of those above it, in version 1 or 2.
fn cgroup_memory(membership: &str, mount: &Path) -> Option<u64> {
    let group_of = |wanted: &str| {
        membership.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            controllers
                .split(',')
                .any(|name| name == wanted)
                .then(|| Path::new(group.trim_start_matches('/')))
        })
    };
    let (root, group, file) = match group_of("memory") {
        Some(group) => (mount.join("memory"), group, "memory.limit_in_bytes"),
        None => (mount.to_owned(), group_of("")?, "memory.max"),
    };
    // In a container the mount often shows the process's own group as its root.
    let limit = |folder| {
        fs::read_to_string(root.join(folder).join(file))
            .ok()?
            .trim()
            .parse()
            .ok()
    };
    group.ancestors().filter_map(limit).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_lowest_limit_above_the_process() {
        let mount = tempfile::tempdir().unwrap();
        for (path, text) in [
            ("a/memory.max", "2000\n"),
            ("a/b/memory.max", "max\n"),
            ("a/b/c/memory.max", "3000\n"),
            ("memory/memory.limit_in_bytes", "500\n"),
        ] {
            let path = mount.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let limit = |membership| cgroup_memory(membership, mount.path());
        assert_eq!(limit("0::/a/b/c\n"), Some(2000));
        assert_eq!(limit("0::/\n"), None);
        assert_eq!(
            limit("5:cpu:/a\n4:blkio,memory:/docker/1f\n0::/a\n"),
            Some(500)
        );
        assert_eq!(limit(""), None);
    }
}
