//! The promises of docs/safety.md, tested on the built commands.
#![cfg(target_os = "linux")]

#[path = "../common/mod.rs"]
mod common;

mod access;
mod faults;
mod interference;
mod limits;
mod many;
mod mounts;
mod scene;
mod shortage;
mod streams;
mod trace;
