//! Syncing a whole file system at once, and when that can stand in for syncing its files.

use super::files;
use std::fs::File;
use std::io;

/// Forces all of the file system that holds `inside` to the disk.
#[cfg(target_os = "linux")]
pub(crate) fn sync(inside: &File) -> io::Result<()> {
    match rustix::fs::syncfs(inside).map_err(io::Error::from) {
        Err(error) if files::is_unsupported(&error) => rustix::fs::sync(),
        synced => synced?,
    }
    // Without a journal, the last blocks are written after the drive's cache was flushed. This flushes it again.
    files::sync(inside)
}

/// Whether `sync` is as good as syncing each file, errors included, and has little of others' data to wait for.
#[cfg(target_os = "linux")]
pub(crate) fn sync_covers_files(inside: &File) -> bool {
    /// Earlier kernels lose some errors of `syncfs`.
    const TRUSTED_KERNEL: (u32, u32) = (5, 17);
    /// The most unwritten data in the system at which `syncfs` is used. No signal interrupts it, so it has to be short.
    const MOST_DIRTY: u64 = 256 << 20;

    let kernel = || {
        let release = std::fs::read_to_string("/proc/sys/kernel/osrelease").ok()?;
        let mut numbers = release.split(|c: char| !c.is_ascii_digit()).map(str::parse);
        Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
    };
    let dirty = || super::limits::size_in_proc("/proc/meminfo", "Dirty:");
    let kind = rustix::fs::fstatfs(inside).map_or(0, |status| status.f_type as u32);
    let local = [
        libc::EXT4_SUPER_MAGIC,
        libc::XFS_SUPER_MAGIC,
        libc::BTRFS_SUPER_MAGIC,
    ];
    local.map(|magic| magic as u32).contains(&kind)
        && kernel() >= Some(TRUSTED_KERNEL)
        && dirty().is_some_and(|dirty| dirty <= MOST_DIRTY)
}

/// Elsewhere there is only a call for all file systems, which may return before they are written.
#[cfg(not(target_os = "linux"))]
pub(crate) fn sync(inside: &File) -> io::Result<()> {
    rustix::fs::sync();
    files::sync(inside)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn sync_covers_files(_inside: &File) -> bool {
    false
}
