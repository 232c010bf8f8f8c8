//! compress, uncompress and zcat: against the system's compress, and where they go beyond it.

#[path = "../common/mod.rs"]
mod common;

mod differential;
mod own;
mod stage;
