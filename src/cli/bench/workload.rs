//! The fields of an xz workload, as a command line or a control file gives them.

use crate::Preset;
use crate::cli::message::masked;
use std::ffi::OsStr;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::PathBuf;

/// -1 with the minus sign of typeset text.
pub(super) const MINUS_ONE: &str = "\u{2212}1";

/// A SHA-512 sum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sha512Sum(pub(super) [u8; 64]);

impl Sha512Sum {
    fn parse(word: &OsStr) -> Result<Self, String> {
        let digit = |&byte: &u8| char::from(byte).to_digit(16).map(|digit| digit as u8);
        let digits: Option<Vec<u8>> = word.as_encoded_bytes().iter().map(digit).collect();
        let digits = (digits.filter(|digits| digits.len() == 128))
            .ok_or_else(|| invalid("SHA512", "128 hexadecimal digits", word))?;
        Ok(Self(std::array::from_fn(|at| {
            digits[2 * at] << 4 | digits[2 * at + 1]
        })))
    }
}

impl fmt::Display for Sha512Sum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

/// What to pack.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct WorkloadInput {
    pub(super) file: PathBuf,
    pub(super) mib: u64,
    pub(super) levels: Vec<Preset>,
}

impl WorkloadInput {
    pub(super) fn parse(file: &OsStr, mib: &OsStr, levels: &[&OsStr]) -> Result<Self, String> {
        Ok(Self {
            file: file.into(),
            mib: number("MIB", mib, 1..=u64::MAX >> 20)?,
            levels: levels
                .iter()
                .map(|word| level(word))
                .collect::<Result<_, _>>()?,
        })
    }
}

/// What to pack, and what to expect.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Workload {
    pub(super) input: WorkloadInput,
    pub(super) sum: Sha512Sum,
    pub(super) sizes: Option<RangeInclusive<u64>>,
}

impl Workload {
    pub(super) fn parse(words: &[&OsStr]) -> Result<Self, String> {
        let [file, mib, sum, min, max, _, ..] = words else {
            return Err(format!(
                "A workload is FILE.xz MIB SHA512 MIN MAX LEVEL..., but this has {} of these fields",
                words.len()
            ));
        };
        let input = WorkloadInput::parse(file, mib, &words[5..])?;
        let sum = Sha512Sum::parse(sum)?;
        let sizes = match (size("MIN", min)?, size("MAX", max)?) {
            (None, _) => None,
            (Some(min), Some(max)) if min <= max => Some(min..=max),
            (Some(_), _) => return Err("MAX must not be below MIN".into()),
        };
        Ok(Self { input, sum, sizes })
    }
}

fn invalid(field: &str, expected: &str, word: &OsStr) -> String {
    format!("{field} must be {expected}, not '{}'", masked(word))
}

/// A whole number, whose digits may be grouped in threes by commas.
pub(super) fn number(field: &str, word: &OsStr, range: RangeInclusive<u64>) -> Result<u64, String> {
    let text = word.to_str().unwrap_or_default();
    let is_grouped_well = text.split_once(',').is_none_or(|(first, rest)| {
        (1..=3).contains(&first.len()) && rest.split(',').all(|group| group.len() == 3)
    });
    match text.replace(',', "").parse() {
        Ok(value) if is_grouped_well && range.contains(&value) => Ok(value),
        Ok(_) if is_grouped_well => Err(invalid(
            field,
            &format!("from {} to {}", range.start(), range.end()),
            word,
        )),
        _ => Err(invalid(field, "a whole number such as 1500 or 1,500", word)),
    }
}

fn size(field: &str, word: &OsStr) -> Result<Option<u64>, String> {
    match word.to_str() {
        Some("-1" | "\u{2013}1" | MINUS_ONE) => Ok(None),
        _ => number(field, word, 0..=u64::MAX).map(Some),
    }
}

pub(super) fn level(word: &OsStr) -> Result<Preset, String> {
    let preset = match word.as_encoded_bytes() {
        [digit @ b'0'..=b'9'] => Preset::new(digit - b'0'),
        [digit @ b'0'..=b'9', b'e' | b'E'] => Preset::new(digit - b'0').map(Preset::extreme),
        _ => None,
    };
    preset.ok_or_else(|| invalid("LEVEL", "0 to 9, with or without e", word))
}

/// A level as a workload spells it.
pub(super) fn level_name(preset: Preset) -> String {
    format!(
        "{}{}",
        preset.level(),
        if preset.is_extreme() { "e" } else { "" }
    )
}
