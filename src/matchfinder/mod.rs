//! Match finders for LZ compressors. They know nothing of LZMA.
//!
//! [`Esa`] indexes a whole block at once and finds every useful match. [`HashChain`] and
//! [`BinaryTree`] index as they go, in less memory, and give up after a set number of candidates.

pub(crate) mod anchors;
mod binary_tree;
pub(crate) mod buckets;
pub(crate) mod compare;
pub(crate) mod content;
pub(crate) mod esa;
pub(crate) mod found;
mod hash_chain;
mod heads;
pub(crate) mod long_range;
mod noise;
mod pairs;
pub(crate) mod repeats;
pub(crate) mod runs;
pub(crate) mod survey;

pub use binary_tree::BinaryTree;
pub use esa::{Esa, EsaOptions};
pub use found::Match;
pub use hash_chain::HashChain;
pub use heads::{HashedBytes, SearchOptions};
