//! The .xz format: streams of checked blocks, each stream with an index.

mod encoder;
mod listing;
mod recover;
mod seek;

pub use crate::format::xz::decode::file_index::{BlockInfo, Index, StreamInfo};
pub use crate::format::xz::encode::envelope::Amendment;
pub use crate::format::xz::encode::options::{BlockSpan, EncoderOptions, Threading};
pub use encoder::Encoder;
pub use listing::BlockDetails;
pub use recover::{Damage, Recovery, recover};
pub use seek::SeekableDecoder;

use super::decoder::format_decoder;

format_decoder! {
    /// Reads the .xz format. With threads, blocks whose sizes are known are decoded side by side.
    ///
    /// ```
    /// use lzbox::{DecoderOptions, Preset, xz};
    ///
    /// let packed = lzbox::compress(b"some text", Preset::default())?;
    /// let mut options = DecoderOptions::default();
    /// options.threads = std::thread::available_parallelism()?;
    /// let decoder = xz::Decoder::new(&packed[..], &options);
    /// assert_eq!(std::io::read_to_string(decoder)?, "some text");
    /// # Ok::<(), lzbox::Error>(())
    /// ```
    Xz
}
