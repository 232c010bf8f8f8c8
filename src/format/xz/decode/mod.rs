//! Decodes the .xz format.

pub(crate) mod block;
mod block_job;
pub(crate) mod file_index;
pub(crate) mod index_check;
pub(crate) mod layout;
pub(crate) mod listed_blocks;
pub(crate) mod pipeline;
mod workers;
