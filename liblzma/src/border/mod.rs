//! The boundary with C: the caller's pointers and allocator, and keeping panics and failed allocations from ending its
//! process.

pub(crate) mod allocator;
pub(crate) mod buffers;
pub(crate) mod guard;
pub(crate) mod list;
pub(crate) mod reserve;
pub(crate) mod ret;
