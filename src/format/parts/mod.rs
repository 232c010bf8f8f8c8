//! The headers, indexes and single blocks of the formats, as the C API in `liblzma/` needs them. Hidden from the
//! reference, but public and stable.
//!
//! ```
//! use lzbox::parts::{self, HeaderFields, StreamFlags};
//!
//! let file = lzbox::compress(b"some data", lzbox::Preset::default())?;
//! let (stream_header, rest) = file.split_first_chunk().unwrap();
//! assert_eq!(StreamFlags::from_header(stream_header)?.check_id(), 4);
//! let block_header = &rest[..parts::block_header_len(rest[0]).unwrap()];
//! assert_eq!(HeaderFields::parse(block_header)?.filters()[0].name(), "lzma2");
//! # Ok::<(), lzbox::Error>(())
//! ```

mod block;
mod checks;
mod filters;
mod flags;
mod index;
mod micro;
mod placement;
mod sequence;
mod walk;
mod whole;

pub use super::xz::block::HeaderFields;
pub use super::xz::index::Record;
pub use super::xz::totals::Totals;
pub use super::xz::varint;
pub use crate::filter::parse_filters;
pub use block::{BlockDecoder, BlockFrame, block_header_len};
pub use checks::{check_size, crc32, crc64, crc64_nvme};
pub use filters::{
    decode_branches, decoder_memory_usage, default_block_size, encode_branches, filter_flags,
    filter_from_flags, filter_from_properties, filter_id, filter_properties, lzma1_from_properties,
};
pub use flags::StreamFlags;
pub use index::{IndexDecoder, IndexItem, IndexVerifier, encode_index};
pub use micro::{MicroDecoder, MicroSize, encode_micro};
pub use placement::Placement;
pub use sequence::Sequence;
pub use walk::{FileWalk, Finding};
pub use whole::{WholeBlock, block_bound, encode_block, encode_stream, store_block, stream_bound};
