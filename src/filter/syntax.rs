//! Filters as text: the syntax of `--filters`, and of the options of `--lzma2=…` and its like.

use super::bcj::Architecture;
use super::chain::FilterChain;
use super::definition::Filter;
use crate::lzma::options::{LzmaOptions, MatchFinder, Mode, Preset};
use std::fmt;
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::str::FromStr;

const MODES: [(&str, Mode); 2] = [("fast", Mode::Fast), ("normal", Mode::Normal)];

const FINDERS: [(&str, MatchFinder); 7] = [
    ("hc3", MatchFinder::Hc3),
    ("hc4", MatchFinder::Hc4),
    ("bt2", MatchFinder::Bt2),
    ("bt3", MatchFinder::Bt3),
    ("bt4", MatchFinder::Bt4),
    ("buckets", MatchFinder::Buckets),
    ("esa", MatchFinder::Esa),
];

/// Why a text describes no filter or chain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseFilterError {
    position: usize,
    message: String,
}

impl ParseFilterError {
    /// The offset in bytes of the fault in the text.
    pub fn position(&self) -> usize {
        self.position
    }
}

impl fmt::Display for ParseFilterError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for ParseFilterError {}

type Parsed<T> = Result<T, ParseFilterError>;

/// Which of xz's two readers of numbers applies.
#[derive(Clone, Copy, PartialEq, Eq)]
enum NumberSyntax {
    /// In a whole chain, only sizes take a suffix.
    Chain,
    /// In one filter's options, every number takes a suffix, or is `max`.
    Options,
}

/// How [`Filter::Auto`] is spelled among separate options, since it has no option of its own.
const AUTO_OPTION: &str = "filters=auto";

/// Reads parts of `text`; an error's position is where its part lies in `text`.
struct FilterParser<'a> {
    text: &'a str,
    dialect: NumberSyntax,
}

impl FilterParser<'_> {
    fn error(&self, part: &str, message: impl fmt::Display) -> ParseFilterError {
        ParseFilterError {
            position: part.as_ptr().addr() - self.text.as_ptr().addr(),
            message: message.to_string(),
        }
    }

    fn chain(&self) -> Parsed<FilterChain> {
        let text = self.text.trim_matches(' ');
        let level = text.strip_prefix('-').unwrap_or(text);
        if level.starts_with(|c: char| c.is_ascii_digit()) {
            return self.preset(level).map(FilterChain::from);
        }
        let mut filters = Vec::new();
        for word in text.split(' ').filter(|word| !word.is_empty()) {
            for part in word.strip_prefix("--").unwrap_or(word).split("--") {
                let part = if part == AUTO_OPTION {
                    &part["filters=".len()..]
                } else {
                    part
                };
                let (name, options) = part
                    .split_once([':', '='])
                    .unwrap_or((part, &part[part.len()..]));
                let filter = (default_filter(name)).ok_or_else(|| {
                    self.error(name, format_args!("Unknown filter name '{name}'"))
                })?;
                filters.push(self.with_options(filter, options)?);
            }
        }
        if filters == [Filter::Auto] {
            return Ok(FilterChain::automatic(Preset::default()));
        }
        FilterChain::new(&filters).map_err(|error| self.error(text, error))
    }

    fn with_options(&self, mut filter: Filter, options: &str) -> Parsed<Filter> {
        for option in options.split(',').filter(|option| !option.is_empty()) {
            let Some((name, value)) = option.split_once('=').filter(|pair| !pair.1.is_empty())
            else {
                let rule = "Options must be 'name=value' pairs separated with commas";
                return Err(self.error(option, format_args!("{option}: {rule}")));
            };
            match (&mut filter, name) {
                (Filter::Lzma1(lzma) | Filter::Lzma2(lzma), _) => {
                    self.set_lzma(lzma, name, value)?
                }
                (Filter::Delta { distance }, "dist") => {
                    *distance = self.number(name, value, 1..=256)?
                }
                (Filter::Bcj { start_offset, .. }, "start") => {
                    *start_offset = self.number(name, value, 0..=u32::MAX)?;
                }
                _ => return Err(self.unknown_option(name)),
            }
        }
        if let Filter::Lzma1(lzma) | Filter::Lzma2(lzma) = filter {
            lzma.validate()
                .map_err(|error| self.error(options, error))?;
        }
        Ok(filter)
    }

    fn set_lzma(&self, lzma: &mut LzmaOptions, name: &str, value: &str) -> Parsed<()> {
        let dict_sizes = LzmaOptions::MIN_DICT_SIZE..=LzmaOptions::MAX_DICT_SIZE;
        match name {
            "preset" => *lzma = self.preset(value)?.into(),
            "dict" => lzma.dict_size = self.number(name, value, dict_sizes)?,
            "lc" => lzma.lc = Some(self.number(name, value, 0..=4)?),
            "lp" => lzma.lp = Some(self.number(name, value, 0..=4)?),
            "pb" => lzma.pb = Some(self.number(name, value, 0..=4)?),
            "mode" => lzma.mode = Some(self.word(value, &MODES)?),
            "nice" => lzma.nice_len = Some(self.number(name, value, 2..=273)?),
            "mf" => lzma.match_finder = Some(self.word(value, &FINDERS)?),
            "depth" => lzma.depth = NonZeroU32::new(self.number(name, value, 0..=u32::MAX)?),
            _ => return Err(self.unknown_option(name)),
        }
        Ok(())
    }

    fn unknown_option(&self, name: &str) -> ParseFilterError {
        self.error(name, format_args!("{name}: Invalid option name"))
    }

    fn preset(&self, text: &str) -> Parsed<Preset> {
        let level = text.trim_end_matches('e');
        let flags = text.len() - level.len();
        let preset = match level.as_bytes() {
            [digit] => Preset::new(digit.wrapping_sub(b'0')),
            _ => None,
        };
        (preset.filter(|_| flags <= 1 || self.dialect == NumberSyntax::Chain))
            .map(|preset| if flags > 0 { preset.extreme() } else { preset })
            .ok_or_else(|| self.error(text, format_args!("Unsupported LZMA1/LZMA2 preset: {text}")))
    }

    fn word<T: Copy>(&self, text: &str, words: &[(&str, T)]) -> Parsed<T> {
        let found = words.iter().find(|(word, _)| *word == text);
        (found.map(|&(_, value)| value))
            .ok_or_else(|| self.error(text, format_args!("{text}: Invalid option value")))
    }

    fn number<T>(&self, name: &str, text: &str, range: RangeInclusive<T>) -> Parsed<T>
    where
        T: Copy + PartialOrd + TryFrom<u64> + fmt::Display,
    {
        let text = match self.dialect {
            NumberSyntax::Options if text == "max" => return Ok(*range.end()),
            NumberSyntax::Options => text.trim_start_matches([' ', '\t']),
            NumberSyntax::Chain => text,
        };
        let (digits, suffix) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
        if digits.is_empty() {
            let rule = "Value is not a non-negative decimal integer";
            return Err(self.error(text, format_args!("{text}: {rule}")));
        }
        let takes_suffix =
            self.dialect == NumberSyntax::Options || matches!(name, "dict" | "start");
        let multiplier = multiplier(suffix)
            .filter(|_| takes_suffix || suffix.is_empty())
            .ok_or_else(|| {
                self.error(suffix, format_args!("{suffix}: Invalid multiplier suffix"))
            })?;
        (digits.parse::<u64>().ok())
            .and_then(|number| T::try_from(number.checked_mul(multiplier)?).ok())
            .filter(|number| range.contains(number))
            .ok_or_else(|| {
                let (min, max) = range.into_inner();
                let rule =
                    format!("Value of the option '{name}' must be in the range [{min}, {max}]");
                self.error(text, rule)
            })
    }
}

fn multiplier(suffix: &str) -> Option<u64> {
    let [unit, spelling @ ..] = suffix.as_bytes() else {
        return Some(1);
    };
    let power = b"KMG".iter().position(|u| u.eq_ignore_ascii_case(unit))?;
    matches!(spelling, b"" | b"i" | b"iB" | b"B").then_some(1024 << (10 * power))
}

fn default_filter(name: &str) -> Option<Filter> {
    let lzma = LzmaOptions::default();
    let others = [
        Filter::Lzma1(lzma),
        Filter::Lzma2(lzma),
        Filter::Delta { distance: 1 },
        Filter::Auto,
    ];
    (Architecture::ALL
        .map(Filter::from)
        .into_iter()
        .chain(others))
    .find(|filter| filter.name() == name)
}

impl Filter {
    /// The filter's name in a chain's string form.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::Lzma1(_) => "lzma1",
            Self::Lzma2(_) => "lzma2",
            Self::Delta { .. } => "delta",
            Self::Bcj { architecture, .. } => architecture.name(),
            Self::Auto => "auto",
        }
    }

    /// The filter that `xz --NAME=OPTIONS` adds to its chain. `options` may be empty.
    ///
    /// ```
    /// # use lzbox::Filter;
    /// assert_eq!(Filter::parse("delta", "dist=4"), Ok(Filter::Delta { distance: 4 }));
    /// ```
    ///
    /// # Errors
    /// If the name or an option is unknown, or a value is out of range.
    pub fn parse(name: &str, options: &str) -> Result<Self, ParseFilterError> {
        let parser = FilterParser {
            text: options,
            dialect: NumberSyntax::Options,
        };
        let filter = default_filter(name)
            .ok_or_else(|| parser.error(options, format_args!("Unknown filter name '{name}'")))?;
        parser.with_options(filter, options)
    }

    /// The options that differ from what the name alone means, and those that a decoder needs.
    fn options(&self) -> Vec<String> {
        match *self {
            Self::Lzma1(lzma) | Self::Lzma2(lzma) => lzma_options(&lzma),
            Self::Delta { distance } => vec![format!("dist={distance}")],
            Self::Bcj { start_offset, .. } if start_offset != 0 => {
                vec![format!("start={}", size(start_offset))]
            }
            _ => Vec::new(),
        }
    }
}

fn lzma_options(lzma: &LzmaOptions) -> Vec<String> {
    fn shown(name: &str, value: Option<impl fmt::Display>) -> Option<String> {
        value.map(|value| format!("{name}={value}"))
    }
    fn word<T: PartialEq>(words: &[(&'static str, T)], value: Option<T>) -> Option<&'static str> {
        let found = words.iter().find(|entry| Some(&entry.1) == value.as_ref());
        found.map(|entry| entry.0)
    }
    let flag = if lzma.preset.is_extreme() { "e" } else { "" };
    let preset =
        (lzma.preset != Preset::default()).then(|| format!("{}{flag}", lzma.preset.level()));
    let options = [
        shown("preset", preset),
        shown("dict", Some(size(lzma.dict_size))),
        shown("lc", lzma.lc),
        shown("lp", lzma.lp),
        shown("pb", lzma.pb),
        shown("mode", word(&MODES, lzma.mode)),
        shown("nice", lzma.nice_len),
        shown("mf", word(&FINDERS, lzma.match_finder)),
        shown("depth", lzma.depth),
    ];
    options.into_iter().flatten().collect()
}

/// `bytes` in the largest unit that divides it.
fn size(bytes: u32) -> String {
    let power = bytes.trailing_zeros() / 10;
    let unit = ["", "KiB", "MiB", "GiB"][power as usize];
    format!("{}{unit}", bytes >> (10 * power))
}

impl fmt::Display for Filter {
    /// `name:options`, or with `{:#}`, `--name=options`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() && *self == Self::Auto {
            return write!(f, "--{AUTO_OPTION}");
        }
        let (prefix, separator) = if f.alternate() {
            ("--", '=')
        } else {
            ("", ':')
        };
        write!(f, "{prefix}{}", self.name())?;
        match self.options().join(",").as_str() {
            "" => Ok(()),
            options => write!(f, "{separator}{options}"),
        }
    }
}

impl fmt::Display for FilterChain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, filter) in self.filters().iter().enumerate() {
            if at > 0 {
                f.write_str(" ")?;
            }
            filter.fmt(f)?;
        }
        Ok(())
    }
}

impl FromStr for FilterChain {
    type Err = ParseFilterError;

    /// Reads a preset such as `6e`, `auto`, or filters separated by spaces or `--`, each with its
    /// options after `:` or `=`.
    fn from_str(text: &str) -> Parsed<Self> {
        let dialect = NumberSyntax::Chain;
        FilterParser { text, dialect }.chain()
    }
}
