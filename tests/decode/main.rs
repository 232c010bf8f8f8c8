//! The decoders, held against liblzma and fed damaged and hostile files.

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/push.rs"]
mod push;

mod damage;
mod forge;
mod formats;
#[cfg(feature = "cli")]
mod limits;
mod literal_contexts;
mod pushed;
mod raw_parameters;
mod recovery;
mod reuse;
mod samples;
mod second_thread;
mod seeking;
mod support;
mod threads;
