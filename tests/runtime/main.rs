//! What programs with many streams use: `JobQueue`, `MemoryPool` and `parts`. Also output for which memory is refused.

#[path = "../common/mod.rs"]
mod common;

mod job_queue;
mod memory_pool;
mod parts;
mod refused_backlog;
