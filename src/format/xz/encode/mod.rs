//! Encoding the .xz format.

pub(crate) mod bare_block;
pub(crate) mod block;
pub(crate) mod block_queue;
pub(crate) mod block_writer;
mod cutter;
pub(crate) mod envelope;
pub(crate) mod options;
mod single;
mod threaded;
pub(crate) mod xz_encoder;
