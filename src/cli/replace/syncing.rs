//! Forcing a group of targets to the disk with as few waits as is safe.

use super::policy::Durability;
use super::target::Target;
use crate::cli::message::Problem;
use crate::cli::os::folder::Identity;
use crate::cli::os::{file_system, files};
use std::collections::HashMap;
use std::io;

/// From this many files on, one `syncfs` of their file system costs less than an `fsync` for each.
const WORTH_SHARING: usize = 8;

/// The syncs of one group, and the results of those that several files share.
pub(super) struct Syncs {
    /// The devices that are synced whole.
    shared: HashMap<u64, Option<io::Result<()>>>,
    folders: HashMap<Identity, io::Result<()>>,
}

fn device(target: &Target) -> u64 {
    target.place.folder.identity().0
}

/// A target that was made under a name was synced before it was closed.
fn needs_sync(target: &Target) -> bool {
    target.durability == Durability::Synced && target.is_unnamed()
}

impl Syncs {
    pub(super) fn plan<'a>(targets: impl Iterator<Item = &'a Target>) -> Self {
        let mut by_device: HashMap<_, Vec<_>> = HashMap::new();
        for target in targets.filter(|target| needs_sync(target)) {
            by_device.entry(device(target)).or_default().push(target);
        }
        let mut shared = HashMap::new();
        for (device, targets) in by_device {
            let covers = |target: &Target| {
                target
                    .file()
                    .is_ok_and(|file| file_system::sync_covers_files(file))
            };
            if targets.len() >= WORTH_SHARING && covers(targets[0]) {
                shared.insert(device, None);
            } else if targets.len() > 1 {
                // With all the writes under way, the first sync's journal commit serves the rest.
                targets.iter().for_each(|target| target.start_writeback());
            }
        }
        Self {
            shared,
            folders: HashMap::new(),
        }
    }

    /// Forgets the syncs so far, because the files have changed since.
    pub(super) fn start_over(&mut self) {
        self.shared.values_mut().for_each(|result| *result = None);
    }

    /// Makes sure that the target's new name has arrived.
    pub(super) fn name(&mut self, target: &Target) -> Result<(), Problem> {
        if target.durability == Durability::Unsynced {
            return Ok(());
        }
        // Naming changed the file's link count, which without a journal is not written with the folder.
        self.contents(target)?;
        if needs_sync(target) && self.shared.contains_key(&device(target)) {
            return Ok(());
        }
        let folder = &target.place.folder;
        let result = self
            .folders
            .entry(folder.identity())
            .or_insert_with(|| target.sync_folder());
        (result.as_ref().copied()).map_err(|error| {
            target.failure("Synchronizing the directory of the file failed", error)
        })
    }

    /// Makes sure that the target's contents have arrived.
    pub(super) fn contents(&mut self, target: &Target) -> Result<(), Problem> {
        if !needs_sync(target) {
            return Ok(());
        }
        let file = target.file()?;
        let failed = |error: &io::Error| target.failure("Synchronizing the file failed", error);
        let Some(shared) = self.shared.get_mut(&device(target)) else {
            return files::sync(file).map_err(|error| failed(&error));
        };
        let result = shared.get_or_insert_with(|| file_system::sync(file));
        result.as_ref().copied().map_err(failed)?;
        // The shared sync misses an error from before its own descriptor was opened; the file remembers it.
        files::await_writeback(file).map_err(|error| failed(&error))
    }
}
