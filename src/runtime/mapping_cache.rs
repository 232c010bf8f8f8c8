//! Anonymous mappings, and the cache that keeps them from one span or stream to the next.
//!
//! Mapping, faulting and unmapping memory costs a short stream more than its coding, and interrupts the other cores.
//! Whoever wants mappings kept owns a list of them, and lends it to the thread while its coders run.

use super::host;
use memmap2::MmapMut;
use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

/// Mappings up to this size keep their pages. A larger array is often used only in part, and clearing all of it would
/// cost more than it saves.
const LARGEST_WITH_PAGES: usize = 2 << 20;
/// The most large mappings that are kept. No encoder uses this many on one core.
const MOST_WITHOUT_PAGES: usize = 16;

/// How a mapping is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kept {
    /// A small one, which is cleared for its next use.
    WithPages,
    /// A large one, whose pages go back to the kernel. Clearing them would take as long as faulting in new ones, and
    /// keeping them would add up the peak memory of all stages.
    WithoutPages,
}

/// Cached mappings, the least recently used first.
type Unused = Vec<MmapMut>;

thread_local! {
    /// For each kind of [`Kept`], the cache that is lent to this thread. Every loan ends before the thread does, so
    /// this needs no destructor. It must not have one: glibc aborts if it has no memory to register it.
    static LENT: ManuallyDrop<RefCell<[Option<Unused>; 2]>> = const { ManuallyDrop::new(RefCell::new([None, None])) };
}

impl Kept {
    fn with_lent<R>(self, work: impl FnOnce(&mut Option<Unused>) -> R) -> R {
        LENT.with(|lent| work(&mut lent.borrow_mut()[self as usize]))
    }

    /// Lends `unused` to this thread while `work` runs, unless it has such a list already.
    fn lend<R>(self, unused: &mut Unused, work: impl FnOnce() -> R) -> R {
        struct Loan<'a>(Kept, &'a mut Unused);

        impl Drop for Loan<'_> {
            fn drop(&mut self) {
                *self.1 = self.0.with_lent(Option::take).unwrap_or_default();
            }
        }

        let _loan = self.with_lent(|lent| {
            lent.is_none().then(|| {
                *lent = Some(std::mem::take(unused));
                Loan(self, unused)
            })
        });
        work()
    }

    fn is_too_many(self, unused: &Unused) -> bool {
        match self {
            Self::WithPages => {
                unused.iter().map(|map| map.len()).sum::<usize>() > MemoryPool::CAPACITY
            }
            Self::WithoutPages => unused.len() > MOST_WITHOUT_PAGES,
        }
    }
}

/// Working memory that is kept from one coder to the next, which makes short streams much cheaper.
///
/// ```
/// let mut pool = lzbox::MemoryPool::new();
/// for record in [&b"one"[..], b"two"] {
///     let packed = pool.serve(|| lzbox::compress(record, lzbox::Preset::default()))?;
///     assert_eq!(pool.serve(|| lzbox::decompress(&packed))?, record);
/// }
/// # Ok::<(), lzbox::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct MemoryPool(Unused);

impl MemoryPool {
    /// The most bytes that a pool holds: enough for all the arrays of a short stream.
    pub const CAPACITY: usize = 8 << 20;

    /// An empty pool.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs `work`. The coders in it take their arrays of up to 2 MiB from the pool, and leave those that they free
    /// there. That holds for this thread only, and inside another pool's `serve` the outer one is used.
    pub fn serve<R>(&mut self, work: impl FnOnce() -> R) -> R {
        Kept::WithPages.lend(&mut self.0, work)
    }
}

/// What an encoder keeps for its next span or stream: a [`MemoryPool`], and the mappings of its large arrays too.
#[derive(Default)]
pub(crate) struct MappingCache {
    small: MemoryPool,
    large: Unused,
}

impl MappingCache {
    /// Runs `work`, whose [`Mapping`]s on this thread come from here and return here.
    pub(crate) fn serve<R>(&mut self, work: impl FnOnce() -> R) -> R {
        (self.small).serve(|| Kept::WithoutPages.lend(&mut self.large, work))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Contents {
    Zeros,
    Any,
}

/// Memory that goes to the thread's cache when it is dropped, if there is one.
#[derive(Debug)]
pub(super) struct Mapping {
    map: Option<MmapMut>,
    kept: Kept,
}

impl Mapping {
    /// A small mapping of at least `len` bytes, reused if possible. `None` if this thread has no [`MemoryPool`], `len`
    /// is too large for one, or memory is refused.
    pub(super) fn pooled(
        len: usize,
        contents: Contents,
        has_room_for: fn(usize) -> bool,
    ) -> Option<Self> {
        let kept = Kept::WithPages;
        let size = (len <= LARGEST_WITH_PAGES).then(|| len.next_power_of_two())?;
        let take = |unused: &mut Unused| {
            let Some(index) = unused.iter().rposition(|map| map.len() == size) else {
                return has_room_for(size).then(|| MmapMut::map_anon(size).ok())?;
            };
            let mut map = unused.remove(index);
            if contents == Contents::Zeros {
                map[..len].fill(0);
            }
            Some(map)
        };
        let map = kept.with_lent(|lent| lent.as_mut().and_then(take));
        map.is_some().then(|| Self { map, kept })
    }

    /// At least `len` zeros, which cost nothing until they are touched.
    pub(super) fn new(len: usize) -> Option<Self> {
        let kept = Kept::WithoutPages;
        let take_best_fit = |unused: &mut Unused| {
            let fitting = (0..unused.len()).filter(|&index| unused[index].len() >= len);
            let best = fitting.min_by_key(|&index| unused[index].len())?;
            Some(unused.remove(best))
        };
        let map = kept.with_lent(|lent| {
            let reused = lent.as_mut().and_then(take_best_fit);
            reused.or_else(|| MmapMut::map_anon(len).ok()).or_else(|| {
                // A system that does not overcommit counts the unused ones too.
                lent.as_mut()?.clear();
                MmapMut::map_anon(len).ok()
            })
        });
        map.is_some().then(|| Self { map, kept })
    }

    /// Asks for small pages in the first `len` bytes, for systems that use transparent huge pages by default.
    pub(super) fn advise_small_pages(&self, _len: usize) {
        #[cfg(target_os = "linux")]
        let _ =
            (self.map.as_ref()).map(|map| map.advise_range(memmap2::Advice::NoHugePage, 0, _len));
    }

    pub(super) fn advise_huge_pages(&self, _offset: usize, _len: usize) {
        // Only a hint: without huge pages the array works the same.
        #[cfg(target_os = "linux")]
        let _ = (self.map.as_ref())
            .map(|map| map.advise_range(memmap2::Advice::HugePage, _offset, _len));
    }
}

impl Deref for Mapping {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.map.as_deref().unwrap_or_default()
    }
}

impl DerefMut for Mapping {
    fn deref_mut(&mut self) -> &mut [u8] {
        self.map.as_deref_mut().unwrap_or_default()
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        self.kept.with_lent(|lent| {
            let Some(unused) = lent else {
                return;
            };
            let map = match self.kept {
                Kept::WithPages => self.map.take(),
                Kept::WithoutPages if host::address_space_may_run_out() => None,
                Kept::WithoutPages => self.map.take().and_then(release_pages),
            };
            if unused.try_reserve(1).is_ok() {
                unused.extend(map);
            }
            while self.kept.is_too_many(unused) {
                unused.remove(0);
            }
        });
    }
}

#[cfg(target_os = "linux")]
fn release_pages(map: MmapMut) -> Option<MmapMut> {
    // SAFETY: nothing borrows the mapping. It is private and anonymous, so it reads as zeros afterwards.
    let advised = unsafe { map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) };
    advised.ok().map(|()| map)
}

/// Other systems may leave the contents as they are.
#[cfg(not(target_os = "linux"))]
fn release_pages(_: MmapMut) -> Option<MmapMut> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::memory::Pages;

    #[test]
    fn a_kept_mapping_comes_back_cleared_and_only_so_many_are_kept() {
        let count = || Kept::WithPages.with_lent(|lent| lent.as_ref().map_or(0, Vec::len));
        drop(Pages::<u8>::zeroed(LARGEST_WITH_PAGES));
        assert_eq!(count(), 0);
        MemoryPool::new().serve(|| {
            for len in [200_000, 150_000, 250_000] {
                let mut pages = Pages::<u8>::zeroed(len).unwrap();
                assert!(count() == 0 && pages.iter().all(|&byte| byte == 0));
                pages.fill(1);
                drop(pages);
                assert_eq!(count(), 1);
            }
            drop([LARGEST_WITH_PAGES; 9].map(Pages::<u8>::zeroed));
            assert_eq!(count(), MemoryPool::CAPACITY / LARGEST_WITH_PAGES);
        });
        assert_eq!(count(), 0);
    }

    #[test]
    fn a_large_mapping_serves_again_with_zeros() {
        let mut mappings = MappingCache::default();
        for len in [5 << 20, 5 << 20, 3 << 20] {
            mappings.serve(|| {
                let mut mapping = Mapping::new(len).unwrap();
                assert!(mapping[..len].iter().all(|&byte| byte == 0));
                mapping.fill(1);
            });
            let kept = usize::from(!host::address_space_may_run_out());
            assert_eq!(mappings.large.len(), kept);
        }
        mappings.serve(|| drop([1 << 20; MOST_WITHOUT_PAGES + 3].map(Mapping::new)));
        assert!(mappings.large.len() <= MOST_WITHOUT_PAGES);
    }
}
