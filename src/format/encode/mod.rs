//! What the encoders of .xz, .lzma and raw streams share.

mod coder;
pub(crate) mod fit;
mod progress;
mod sink;

pub(crate) use coder::ChainCoder;
pub use fit::{Adjustment, Latitude};
pub use progress::Progress;
pub(crate) use progress::Tally;
pub(crate) use sink::{Fuse, Sink, WORTH_A_WRITE};
