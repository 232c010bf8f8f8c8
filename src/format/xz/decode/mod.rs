//! Reads the .xz format: from the front, through the index, or from what is left of a damaged file.

mod block;
mod layout;
mod listing;
mod pipeline;
mod recover;
mod seek;
mod workers;

pub use listing::{BlockDetails, BlockInfo, Index, StreamInfo};
pub use recover::{Damage, Recovery, recover};
pub use seek::SeekableDecoder;

use crate::format::decode::input::AnyInput;
use crate::format::decode::{Container, Progress, format_decoder};
use crate::{DecoderOptions, Result};
use layout::Layout;
use pipeline::Pipeline;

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

/// The streams of a file, one after another.
pub(crate) struct Streams {
    layout: Layout,
    pipeline: Pipeline,
}

impl Streams {
    pub(crate) fn new(options: &DecoderOptions, index: Option<Index>) -> Self {
        // A lone block gains nothing from a thread, for which all of it would be held in memory.
        let index = index.filter(|index| options.threads.get() > 1 && index.blocks().len() > 1);
        Self {
            layout: Layout::new(options, index),
            pipeline: Pipeline::new(options),
        }
    }
}

impl Container for Streams {
    fn advance(&mut self, input: &mut AnyInput) -> Result<Progress> {
        self.pipeline.advance(input, &mut self.layout)
    }

    fn output(&self) -> &[u8] {
        self.pipeline.output()
    }

    fn lagging_offset(&self) -> Option<u64> {
        self.pipeline.lagging_offset()
    }

    fn take_unsupported_check(&mut self) -> Option<u8> {
        self.layout.take_unsupported_check()
    }
}
