//! The two ways in which a caller takes the decoder's output.

/// How much output a step is to decode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Demand {
    /// The caller borrows pieces of any size, and is expected to read on to the end.
    All,
    /// The caller has room for so many bytes, and may never ask for more. It also sees how much input is read.
    Room(usize),
}
