//! The longest match at each position, by a plain sort that shares nothing with the finders it judges.

use crate::Result;

pub(super) const MIN_LEN: usize = 2;
pub(super) const MAX_LEN: usize = 64;

/// For each position, the length of the longest match that starts earlier, or 0.
pub(super) fn longest_matches(data: &[u8]) -> Result<Vec<u8>> {
    let mut order = Vec::new();
    order.try_reserve_exact(data.len())?;
    order.extend((0..data.len()).map(|position| (0, position)));
    sort_suffixes(data, &mut order, 0);

    // Of the earlier positions, the best is the nearest on one side or the other in sorted order.
    let mut longest = vec![0; data.len()];
    let mut offer = |position: usize, earlier: usize| {
        let pairs = data[position..].iter().zip(&data[earlier..]).take(MAX_LEN);
        let len = pairs.take_while(|(here, there)| here == there).count();
        if len >= MIN_LEN {
            longest[position] = (len as u8).max(longest[position]);
        }
    };
    let mut rising: Vec<usize> = Vec::new();
    for (_, position) in order {
        while let Some(later) = rising.pop_if(|last| *last > position) {
            offer(later, position);
        }
        if let Some(&earlier) = rising.last() {
            offer(position, earlier);
        }
        rising.push(position);
    }
    Ok(longest)
}

/// Sorts positions whose first `depth` bytes agree, eight bytes at a time.
fn sort_suffixes(data: &[u8], order: &mut [(u64, usize)], depth: usize) {
    for (key, position) in order.iter_mut() {
        let rest = data.get(*position + depth..).unwrap_or_default();
        let padded = || std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0));
        *key = u64::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(padded));
    }
    order.sort_unstable_by_key(|&(key, _)| key);
    if depth + 8 < MAX_LEN {
        let ties = order
            .chunk_by_mut(|a, b| a.0 == b.0)
            .filter(|tied| tied.len() > 1);
        ties.for_each(|tied| sort_suffixes(data, tied, depth + 8));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_trying_every_distance() {
        let mut data: Vec<u8> = (0..500_u32).map(|i| (i * i / 37 % 3) as u8).collect();
        data.extend_from_within(100..300);
        data.extend([7, 0, 0, 0, 0, 0, 1, 0, 0, 0]);
        for (position, &found) in longest_matches(&data).unwrap().iter().enumerate() {
            let repeats = |len: &usize| {
                let wanted = data.get(position..position + len);
                (0..position)
                    .any(|earlier| wanted.is_some_and(|it| data[earlier..].starts_with(it)))
            };
            let best = (MIN_LEN..=MAX_LEN).take_while(repeats).last();
            assert_eq!(usize::from(found), best.unwrap_or(0), "at {position}");
        }
    }
}
