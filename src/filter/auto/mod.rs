//! Choosing filters from the data: one for a whole block, or at `-e` also where the blocks of a stream end.

mod candidates;
mod cells;
mod parts;
mod ranking;
mod whole;

pub(crate) use parts::{divide, memory_usage_of_dividing};
pub(crate) use whole::{choose, memory_usage};
