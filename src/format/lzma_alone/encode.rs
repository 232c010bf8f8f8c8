//! Encodes the .lzma format: a header of 13 bytes, then LZMA1, with an end marker unless the header has the size.

use super::decode::MAX_PLAUSIBLE_SIZE;
use crate::error::{Error, Result};
use crate::filter::{Filter, FilterChain, announced_dict_size};
use crate::format::raw::encode::RawStreamEncoder;
use crate::format::raw::parameters::Parameters;
use crate::lzma::options::LzmaOptions;

const UNKNOWN_SIZE: u64 = u64::MAX;

pub(crate) fn stream(options: &LzmaOptions, size: Option<u64>) -> Result<RawStreamEncoder> {
    if size >= Some(MAX_PLAUSIBLE_SIZE) {
        return Err(Error::InvalidOptions(
            "The size in a .lzma header must be below 256 GiB",
        ));
    }
    options.validate()?;
    let chain = FilterChain::new(&[Filter::Lzma1(*options)])?;
    let parameters = Parameters {
        size,
        ..Parameters::default()
    };
    Ok(RawStreamEncoder::new(&chain, parameters)?.after_header(header))
}

fn header(chain: &FilterChain, size: Option<u64>) -> Vec<u8> {
    let options = chain.lzma_options();
    let mut header = vec![options.fixed_properties().to_byte()];
    // Decoders that detect the format accept only the sizes that .xz can announce too.
    header.extend(announced_dict_size(options.dict_size).to_le_bytes());
    header.extend(size.unwrap_or(UNKNOWN_SIZE).to_le_bytes());
    header
}
