//! Decodes the .xz format.

pub(crate) mod block;
pub(crate) mod index_check;
pub(crate) mod layout;
pub(crate) mod listed;
pub(crate) mod listing;
pub(crate) mod pipeline;
mod worker;
mod workers;
