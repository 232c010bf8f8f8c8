//! Putting a few candidates in order.

/// A stable sort by insertion, for short lists. The standard library's adds 7 KB to the program for each use.
pub(super) fn rank<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    for next in 1..items.len() {
        let mut place = next;
        while place > 0 && key(&items[place]) < key(&items[place - 1]) {
            items.swap(place - 1, place);
            place -= 1;
        }
    }
}
