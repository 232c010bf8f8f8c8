//! What the encoders of all formats share.

pub(crate) mod backlog;
pub(crate) mod chain;
pub(crate) mod progress;
pub(crate) mod stream_encoder;
