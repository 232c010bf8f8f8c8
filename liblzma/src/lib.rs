//! The C API of XZ Utils 5.8, as a client of the `lzbox` library.
//!
//! Each header of `lzma.h` has a module of its name, with its types and functions. The headers' comments are the
//! documentation, and the contract under which each function is safe to call. `coders` holds what `lzma_code` runs, and
//! `border` the boundary with C: pointers, allocators, panics and return codes.

#![allow(non_camel_case_types, reason = "the types keep their C names")]
#![allow(
    clippy::missing_safety_doc,
    reason = "lzma.h says what each function requires"
)]

#[cfg(feature = "export")]
mod aliases;
mod base;
mod bcj;
mod block;
mod border;
mod check;
mod coders;
mod container;
mod delta;
mod filter;
mod hardware;
mod index;
mod index_hash;
mod lzma12;
mod stream_flags;
mod version;
mod vli;

pub use base::*;
pub use bcj::*;
pub use block::*;
pub use border::allocator::lzma_allocator;
pub use border::ret::lzma_ret;
pub use check::*;
pub use container::*;
pub use delta::*;
pub use filter::*;
pub use hardware::*;
pub use index::*;
pub use index_hash::*;
pub use lzma12::*;
pub use stream_flags::*;
pub use version::*;
pub use vli::*;
