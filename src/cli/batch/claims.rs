//! Which files in flight a new one could depend on, as in `xz a a` or `xz -d a.xz.xz a.xz`.

use crate::cli::replace::FilePlace;
use std::collections::{HashSet, VecDeque};
use std::fs::Metadata;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::fs::MetadataExt;

/// The hash of something that a replacement changes. Two that collide only cost a wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Claim(u64);

impl Claim {
    fn of(subject: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        subject.hash(&mut hasher);
        Self(hasher.finish())
    }

    pub(super) fn name(place: &FilePlace) -> Self {
        let (folder, name) = place.key();
        // Some file systems take both cases for one name.
        Self::of((folder, name.to_ascii_lowercase()))
    }

    /// Removing one hard link changes what the others look like.
    pub(super) fn inode(metadata: &Metadata) -> Self {
        Self::of((metadata.dev(), metadata.ino()))
    }
}

/// The claims of the files that are not finished yet.
#[derive(Debug, Default)]
pub(super) struct Claims {
    held: HashSet<Claim>,
    /// With the number of the file that holds each, oldest first.
    in_order: VecDeque<(usize, Claim)>,
}

impl Claims {
    /// Drops the claims of the first `finished` files.
    pub(super) fn release(&mut self, finished: usize) {
        let count = self
            .in_order
            .partition_point(|&(number, _)| number < finished);
        for (_, claim) in self.in_order.drain(..count) {
            self.held.remove(&claim);
        }
    }

    pub(super) fn holds_any(&self, claims: &[Claim]) -> bool {
        claims.iter().any(|claim| self.held.contains(claim))
    }

    pub(super) fn add(&mut self, number: usize, claims: &[Claim]) {
        self.held.extend(claims);
        self.in_order
            .extend(claims.iter().map(|&claim| (number, claim)));
    }
}
