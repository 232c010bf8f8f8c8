//! The encoder's input buffer, which takes memory only as input arrives.

use crate::Result;
use crate::sys::memory::Pages;
use std::ops::Deref;

/// Up to this, a buffer stays clear of huge pages, which take long to zero.
const SMALL: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Buffer {
    pages: Option<Pages<u8>>,
    len: usize,
}

impl Buffer {
    /// Adds `bytes`, which do not take the length past `capacity`.
    pub(super) fn append(&mut self, bytes: &[u8], capacity: usize) -> Result<()> {
        let len = self.len + bytes.len();
        let pages = match &mut self.pages {
            Some(pages) if pages.len() >= len => pages,
            _ => {
                let mut larger = Pages::zeroed(if len <= SMALL {
                    SMALL.min(capacity)
                } else {
                    capacity
                })?;
                larger[..self.len].copy_from_slice(self);
                self.pages.insert(larger)
            }
        };
        pages[self.len..len].copy_from_slice(bytes);
        self.len = len;
        Ok(())
    }

    pub(super) fn drop_front(&mut self, count: usize) {
        if let Some(pages) = &mut self.pages {
            pages.copy_within(count..self.len, 0);
            self.len -= count;
        }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.pages.as_ref().map_or(&[], |pages| &pages[..self.len])
    }
}
