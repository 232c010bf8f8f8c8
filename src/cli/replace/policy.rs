//! The user's choices on what happens to files.

use crate::cli::message::{Problem, RunStatus};
use std::path::Path;

/// How every file of a command is treated.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    pub(crate) destination: Destination,
    pub(crate) original: SourceFate,
    pub(crate) existing: ExistingTarget,
    pub(crate) durability: Durability,
    pub(crate) verification: Verification,
    pub(crate) zeros: Zeros,
    /// The exit status if the target does not take an attribute of its source.
    pub(crate) lost_attribute: RunStatus,
    /// The exit status if the source has to stay beside a complete target.
    pub(crate) unremoved_source: RunStatus,
}

/// Where the output goes. For standard input, `File` means standard output unless `--output` names a target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Destination {
    File,
    Stdout,
    Nowhere,
}

/// What becomes of the source once a file has replaced it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SourceFate {
    Remove,
    Keep,
}

/// What to do when the target's name is taken.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ExistingTarget {
    Refuse,
    Overwrite,
    /// Overwrite unless the function, called while no other file is at work, objects.
    Ask(fn(&Path) -> Result<(), Problem>),
}

/// Whether a target is forced to the disk before anything is removed for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Durability {
    Synced,
    Unsynced,
}

/// When the output is decoded again and compared with the input. Unpacking uses `Never`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verification {
    Never,
    BeforeRemoval,
    Always,
}

/// How stretches of zeros reach a regular file. Packing uses `Written`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Zeros {
    Written,
    Holes,
}
