//! What the decoders of all formats share.

pub(crate) mod ahead;
pub(crate) mod carry;
pub(crate) mod decoding;
pub(crate) mod input;
pub(crate) mod options;
pub(crate) mod payload;
mod run;
pub(crate) mod stream_decoder;
