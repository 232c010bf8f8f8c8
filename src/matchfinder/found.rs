//! What every finder reports.

/// A repeat of earlier bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(C)]
pub struct Match {
    /// How many bytes are the same.
    pub len: u32,
    /// How far back the earlier bytes start; 1 is the previous byte.
    pub distance: u32,
}

crate::runtime::memory::plain!(Match { len, distance });
