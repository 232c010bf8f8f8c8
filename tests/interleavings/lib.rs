//! Runs the scheduler's own source under shuttle, which switches threads at every lock and reports deadlocks.
//!
//! `cargo test --manifest-path tests/interleavings/Cargo.toml`. The seed is fixed; `SCHEDULES` sets how many are tried.
#![cfg(test)]
// Only some files of the library are here, so not all that they offer has a caller.
#![allow(dead_code)]

#[path = "../../src/error.rs"]
mod error;
mod scenarios;

/// What the scheduler needs of the library's runtime.
#[path = "../../src/runtime"]
mod runtime {
    pub mod cancellation;

    pub mod host {
        pub fn with_signals_blocked<R>(spawn: impl FnOnce() -> R) -> R {
            spawn()
        }
    }

    pub mod memory {
        use shuttle::rand::{Rng, thread_rng};

        thread_local! {
            /// The chance that the system refuses a thread. All of shuttle's threads share one real one, and so this.
            pub static REFUSAL_CHANCE: std::cell::Cell<f64> = const { std::cell::Cell::new(0.0) };
        }

        pub fn has_room_for(_bytes: usize) -> bool {
            !thread_rng().gen_bool(REFUSAL_CHANCE.get())
        }
    }
}

#[path = "../../src/runtime/scheduler"]
mod scheduler {
    mod group;
    mod jobs;
    pub mod ordered;
    pub mod pool;
    pub mod roots;

    mod sync {
        pub use shuttle::sync::{Condvar, Mutex, MutexGuard};
        pub use shuttle::{thread, thread_local};
    }
}
