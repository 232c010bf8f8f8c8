//! The xz command, run as its users run it.

#[path = "../common/mod.rs"]
mod common;

mod additions;
mod causes;
mod differential;
mod manuals;
mod memory;
mod neighbours;
mod newer;
mod progress;
mod workspace;
