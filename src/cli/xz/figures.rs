//! Numbers as xz shows them to people.

use crate::cli::os::locale::Numeric;
use std::sync::OnceLock;

const UNITS: [&str; 5] = ["B", "KiB", "MiB", "GiB", "TiB"];

static NUMERIC: OnceLock<&Numeric> = OnceLock::new();

/// Takes the separators from the user's locale. Call it before a sandbox hides its files.
pub(super) fn follow_locale() {
    NUMERIC.get_or_init(Numeric::from_environment);
}

/// Puts the locale's separators into a number that Rust formatted.
fn localized(number: String) -> String {
    NUMERIC
        .get()
        .map_or_else(|| number.clone(), |numeric| numeric.apply(&number))
}

pub(super) fn count(value: u64) -> String {
    localized(value.to_string())
}

pub(super) fn decimal(value: f64, places: usize) -> String {
    localized(format!("{value:.places$}"))
}

/// Whole mebibytes, rounded up, without the unit.
pub(super) fn mebibytes(bytes: u64) -> String {
    count(bytes.div_ceil(1 << 20))
}

/// The size of a dictionary in whole units. Of those that a header can give, only 1.5 MiB needs the smaller unit.
pub(super) fn dictionary(bytes: u32) -> String {
    match bytes {
        ..0x10_0000 | 0x18_0000 => format!("{} KiB", bytes >> 10),
        _ => format!("{} MiB", bytes >> 20),
    }
}

/// The smallest unit that a size is shown in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unit {
    Byte = 0,
    Mebibyte = 2,
}

/// A size with at most four digits before the point.
pub(super) fn size(bytes: u64, smallest: Unit) -> String {
    if smallest == Unit::Byte && bytes < 10_000 {
        return format!("{} B", count(bytes));
    }
    let scaled = |unit: usize| bytes as f64 / (1u64 << (10 * unit)) as f64;
    let largest = UNITS.len() - 1;
    let unit = ((smallest as usize).max(1)..largest)
        .find(|&unit| scaled(unit) <= 9999.9)
        .unwrap_or(largest);
    format!("{} {}", decimal(scaled(unit), 1), UNITS[unit])
}

/// Compressed by uncompressed size, if one digit before the point suffices.
pub(super) fn ratio(compressed: u64, uncompressed: u64) -> Option<String> {
    let ratio = compressed as f64 / uncompressed as f64;
    (ratio <= 9.999).then(|| decimal(ratio, 3))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_change_unit_after_four_digits() {
        for (bytes, text) in [
            (9999, "9999 B"),
            (10_000, "9.8 KiB"),
            (10_239_897, "9999.9 KiB"),
            (10_239_898, "9.8 MiB"),
            (u64::MAX, "16777216.0 TiB"),
        ] {
            assert_eq!(size(bytes, Unit::Byte), text);
        }
        assert_eq!(size(0, Unit::Mebibyte), "0.0 MiB");
    }
}
