//! The filters and the encoders, held against liblzma.

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/push.rs"]
mod push;
#[path = "../common/recipe.rs"]
mod recipe;
#[path = "../common/rivalry.rs"]
mod rivalry;

#[cfg(feature = "tokio")]
mod async_io;
mod auto_finish;
mod automatic;
mod blocks;
mod cores;
mod failures;
mod filters;
mod long_range;
mod memory;
#[cfg(feature = "cli")]
mod parallel;
mod preview;
mod pushed;
mod random;
mod raw_parameters;
mod round_trip;
mod runs;
mod shapes;
mod sizes;
mod stored;
mod structured;
mod support;
mod syntax;
