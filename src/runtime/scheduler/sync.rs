//! The locks and threads that the scheduler is built on.
//!
//! `tests/interleavings` compiles the other files against a version of this one whose threads it controls.

pub(super) use std::sync::{Condvar, Mutex, MutexGuard};
pub(super) use std::{thread, thread_local};
