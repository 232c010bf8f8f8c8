//! Telling from a sample of the data how short a match is worth looking for.

/// The sample is one stretch of this many bytes in every 61, a prime that no record's length is likely to share.
const STRETCH: usize = 64;
const SPACING: usize = 61;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    /// Hardly a control byte but white space, and zeros only as padding. Literals are cheap there.
    Text,
    /// Zeros between other bytes, as in tables and machine code.
    Numbers,
    Other,
}

impl Content {
    pub(crate) fn of(data: &[u8]) -> Self {
        let sample = data.chunks(STRETCH).step_by(SPACING);
        let is_common =
            |count: fn(&[u8]) -> usize| sample.clone().map(count).sum::<usize>() > sample.len() / 2;
        if is_common(ends_of_numbers) {
            Self::Numbers
        } else if is_common(control_bytes) {
            Self::Other
        } else {
            Self::Text
        }
    }
}

/// Whether two in three bytes equal the one before them, as in a table of rare flags. Sixteen bytes then hold so little
/// information that they recur by chance, and a hash table with such keys finds only poor matches.
pub(crate) fn is_sparse(data: &[u8]) -> bool {
    let sample = data.chunks(STRETCH).step_by(SPACING);
    let repeated = |bytes: &[u8]| bytes.windows(2).filter(|pair| pair[0] == pair[1]).count();
    3 * sample.clone().map(repeated).sum::<usize>() > 2 * STRETCH * sample.len()
}

fn ends_of_numbers(bytes: &[u8]) -> usize {
    let ends_number = |pair: &&[u8]| pair[0] != 0 && pair[1] == 0;
    bytes.windows(2).filter(ends_number).count()
}

fn control_bytes(bytes: &[u8]) -> usize {
    let is_control = |byte: &&u8| matches!(byte, 1..=8 | 14..=31);
    bytes.iter().filter(is_control).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rare_flags_are_sparse_and_indented_text_is_not() {
        let flags = Vec::from_iter((0..90_000).map(|count| u8::from(count % 19 == 0)));
        assert!(is_sparse(&flags));
        assert!(!is_sparse(
            "        return value;\n".repeat(4000).as_bytes()
        ));
    }

    #[test]
    fn padding_leaves_text_what_it_is() {
        let mut archive = "Grüße,\tand a line\r\n".repeat(4000).into_bytes();
        archive.resize(2 * archive.len(), 0);
        assert_eq!(Content::of(&archive), Content::Text);
        let table = Vec::from_iter((0..9000u32).flat_map(u32::to_le_bytes));
        assert_eq!(Content::of(&table), Content::Numbers);
        let dense = Vec::from_iter((1..=255).cycle().take(9000));
        assert_eq!(Content::of(&dense), Content::Other);
    }
}
