//! The operating system: the only user of libc.

pub(crate) mod cores;

pub(crate) mod memory;
