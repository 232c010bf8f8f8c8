//! Filters and chains of them: what they are called, how headers store them, and how they run.

pub(crate) mod auto;
mod bcj;
mod chain;
mod converters;
mod definition;
mod delta;
mod direction;
mod syntax;

pub use bcj::Architecture;
pub use chain::FilterChain;
pub(crate) use converters::Converters;
pub use definition::Filter;
pub(crate) use definition::announced_dict_size;
pub(crate) use direction::Direction;
pub use syntax::{ParseFilterError, parse_filters};
