//! The .Z format of compress(1).

pub(crate) mod decode;
pub(crate) mod encode;
pub(crate) mod header;
pub(crate) mod segments;
