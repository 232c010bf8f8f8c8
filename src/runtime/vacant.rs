//! The mappings of an encoder's large arrays, which it keeps for its next span or stream.
//!
//! Their pages go back to the system. Clearing them would take as long as getting new ones, and the arrays of all
//! stages would add up in memory.

use super::host;
use memmap2::MmapMut;
use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

/// More than the large arrays of any encoder on one core.
const MOST: usize = 16;

thread_local! {
    /// The longest unused first, or `None` outside [`VacantMappings::serve`]. So it needs no destructor.
    static LENT: ManuallyDrop<RefCell<Option<Vec<MmapMut>>>> = const { ManuallyDrop::new(RefCell::new(None)) };
}

#[derive(Debug, Default)]
pub(crate) struct VacantMappings(Vec<MmapMut>);

impl VacantMappings {
    /// Runs `work`, whose [`Mapping`]s on this thread come from here and return here.
    pub(crate) fn serve<R>(&mut self, work: impl FnOnce() -> R) -> R {
        struct Loan<'a>(&'a mut VacantMappings, Option<Vec<MmapMut>>);

        impl Drop for Loan<'_> {
            fn drop(&mut self) {
                let outer = self.1.take();
                self.0.0 = LENT.with(|lent| lent.replace(outer)).unwrap_or_default();
            }
        }

        let outer = LENT.with(|lent| lent.replace(Some(std::mem::take(&mut self.0))));
        let _loan = Loan(self, outer);
        work()
    }
}

/// Zeroed memory that costs nothing until it is touched.
#[derive(Debug)]
pub(super) struct Mapping(Option<MmapMut>);

impl Mapping {
    /// One of at least `len` bytes.
    pub(super) fn new(len: usize) -> Option<Self> {
        let take_best_fit = |vacant: &mut Vec<MmapMut>| {
            let fitting = (0..vacant.len()).filter(|&index| vacant[index].len() >= len);
            let best = fitting.min_by_key(|&index| vacant[index].len())?;
            Some(vacant.remove(best))
        };
        let map = LENT.with(|lent| {
            let mut lent = lent.borrow_mut();
            let reused = lent.as_mut().and_then(take_best_fit);
            reused.or_else(|| MmapMut::map_anon(len).ok()).or_else(|| {
                // A system that does not overcommit counts the vacant ones too.
                lent.as_mut()?.clear();
                MmapMut::map_anon(len).ok()
            })
        });
        Some(Self(Some(map?)))
    }

    /// Keeps huge pages from the first `len` bytes, on a system that would give them unasked.
    pub(super) fn advise_small_pages(&self, _len: usize) {
        #[cfg(target_os = "linux")]
        let _ = (self.0.as_ref()).map(|map| map.advise_range(memmap2::Advice::NoHugePage, 0, _len));
    }

    pub(super) fn advise_huge_pages(&self, _offset: usize, _len: usize) {
        // Only a hint: without huge pages the array works the same.
        #[cfg(target_os = "linux")]
        let _ =
            (self.0.as_ref()).map(|map| map.advise_range(memmap2::Advice::HugePage, _offset, _len));
    }
}

impl Deref for Mapping {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.0.as_deref().unwrap_or_default()
    }
}

impl DerefMut for Mapping {
    fn deref_mut(&mut self) -> &mut [u8] {
        self.0.as_deref_mut().unwrap_or_default()
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        LENT.with(|lent| {
            if let Some(vacant) = &mut *lent.borrow_mut()
                && !host::address_space_may_run_out()
                && vacant.try_reserve(1).is_ok()
            {
                vacant.extend(self.0.take().and_then(vacate));
                if vacant.len() > MOST {
                    vacant.remove(0);
                }
            }
        });
    }
}

#[cfg(target_os = "linux")]
fn vacate(map: MmapMut) -> Option<MmapMut> {
    // SAFETY: nothing borrows the mapping. It is private and anonymous, so it reads as zeros afterwards.
    let advised = unsafe { map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) };
    advised.ok().map(|()| map)
}

/// Other systems may leave the contents as they are.
#[cfg(not(target_os = "linux"))]
fn vacate(_: MmapMut) -> Option<MmapMut> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vacant_mapping_serves_again_with_zeros() {
        let mut mappings = VacantMappings::default();
        for len in [5 << 20, 5 << 20, 3 << 20] {
            mappings.serve(|| {
                let mut mapping = Mapping::new(len).unwrap();
                assert!(mapping[..len].iter().all(|&byte| byte == 0));
                mapping.fill(1);
            });
            let kept = usize::from(!host::address_space_may_run_out());
            assert_eq!(mappings.0.len(), kept);
        }
        mappings.serve(|| drop([1 << 20; MOST + 3].map(Mapping::new)));
        assert!(mappings.0.len() <= MOST);
    }
}
