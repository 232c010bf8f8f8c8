//! Stands in for `fold/` on the processors that it has no code for.

use super::polynomial::FoldKeys;

pub(super) fn shorten(_: &FoldKeys, _register: u64, _blocks: &[[u8; 16]]) -> Option<[u8; 16]> {
    None
}
