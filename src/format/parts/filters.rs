//! Single filters as containers store them, and what a chain asks of its coders.

use crate::error::{Error, Result};
use crate::filter::{Architecture, Converters, Direction, Filter, FilterChain};
use crate::format::decode::payload;
use crate::format::lzma_alone::decode::lzma1_chain;
use crate::format::xz::block::{is_storable, parse_filter, write_filter};
use crate::format::xz::encode::options::natural_block_size;
use crate::lzma::options::LzmaOptions;
use crate::lzma::properties::Properties;

const BAD_PROPERTIES: Error = Error::Unsupported("filter properties");

/// The ID under which an .xz header names `filter`, if it can.
pub fn filter_id(filter: &Filter) -> Option<u64> {
    is_storable(filter).then(|| filter.id())
}

/// The options that a decoder needs, as .xz stores them; for LZMA1, as .7z and .zip do. `None` if one is out of range.
pub fn filter_properties(filter: &Filter) -> Option<Vec<u8>> {
    let Filter::Lzma1(options) = filter else {
        return is_storable(filter).then(|| filter.properties());
    };
    let first = properties_byte(options)?;
    Some([&[first][..], &options.dict_size.to_le_bytes()].concat())
}

/// `lc`, `lp` and `pb` in one byte, if they are in range.
pub(super) fn properties_byte(options: &LzmaOptions) -> Option<u8> {
    let properties = options.fixed_properties();
    let fits = properties.lc.saturating_add(properties.lp) <= Properties::MAX_LITERAL_BITS
        && properties.pb <= Properties::MAX_POSITION_BITS;
    fits.then(|| properties.to_byte())
}

/// The filter with this ID and these properties.
///
/// # Errors
/// [`Error::Unsupported`] if the ID is unknown, or the properties do not suit it.
pub fn filter_from_properties(id: u64, properties: &[u8]) -> Result<Filter> {
    Filter::from_properties(id, properties)
}

/// The LZMA1 filter with these five bytes of properties.
///
/// # Errors
/// [`Error::Unsupported`] for another length, or if `lc + lp` or `pb` is above 4.
pub fn lzma1_from_properties(properties: &[u8]) -> Result<Filter> {
    let &[first, a, b, c, d] = properties else {
        return Err(BAD_PROPERTIES);
    };
    Ok(lzma1_chain_from_byte(first, u32::from_le_bytes([a, b, c, d]))?.filters()[0])
}

/// LZMA1 alone, with the `lc`, `lp` and `pb` of a [`properties_byte`].
pub(super) fn lzma1_chain_from_byte(byte: u8, dict_size: u32) -> Result<FilterChain> {
    let properties = Properties::from_byte(byte).filter(Properties::fits_lzma2);
    lzma1_chain(properties.ok_or(BAD_PROPERTIES)?, dict_size)
}

/// The entry for `filter` in a block header, if there can be one: its ID and its properties.
pub fn filter_flags(filter: &Filter) -> Option<Vec<u8>> {
    is_storable(filter).then(|| {
        let mut bytes = Vec::new();
        write_filter(filter, &mut bytes);
        bytes
    })
}

/// Takes one filter's entry from the front of `bytes`.
///
/// # Errors
/// If it is cut off, damaged or unsupported.
pub fn filter_from_flags(bytes: &mut &[u8]) -> Result<Filter> {
    parse_filter(bytes)
}

/// The lowest [`memory_limit`](crate::DecoderOptions::memory_limit) under which `filters` decode.
pub fn decoder_memory_usage(filters: &FilterChain) -> u64 {
    payload::memory_usage(filters)
}

/// The size of the blocks that a threaded encoder makes with `filters`, unless it is given one.
pub fn default_block_size(filters: &FilterChain) -> u64 {
    natural_block_size(filters)
}

/// Applies a BCJ filter in place to `code`, which starts at `address`, rounded down to the architecture's alignment.
/// Returns how many bytes are final: the rest may be the start of an instruction.
pub fn encode_branches(architecture: Architecture, address: u32, code: &mut [u8]) -> usize {
    Converters::convert_branches(architecture, address, code, Direction::Encode)
}

/// Undoes [`encode_branches`].
pub fn decode_branches(architecture: Architecture, address: u32, code: &mut [u8]) -> usize {
    Converters::convert_branches(architecture, address, code, Direction::Decode)
}
