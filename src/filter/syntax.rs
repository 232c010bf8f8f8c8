//! Filters as text: the syntax of `--filters`, and of the options of `--lzma2=…` and its like.

use super::bcj::Architecture;
use super::chain::{FilterChain, MAX_FILTERS};
use super::definition::Filter;
use crate::lzma::options::{LzmaOptions, MatchFinder, Mode, Preset};
use std::ffi::CStr;
use std::fmt;
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::str::FromStr;

const MODES: [(&str, Mode); 2] = [("fast", Mode::Fast), ("normal", Mode::Normal)];

/// The first [`CLASSIC_FINDERS`] are those of liblzma.
const FINDERS: [(&str, MatchFinder); 7] = [
    ("hc3", MatchFinder::Hc3),
    ("hc4", MatchFinder::Hc4),
    ("bt2", MatchFinder::Bt2),
    ("bt3", MatchFinder::Bt3),
    ("bt4", MatchFinder::Bt4),
    ("buckets", MatchFinder::Buckets),
    ("esa", MatchFinder::Esa),
];

const CLASSIC_FINDERS: usize = 5;

/// Why a text describes no filter or chain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseFilterError {
    position: usize,
    message: String,
    /// The message without its particulars, for C callers, who are given a static string.
    rule: &'static CStr,
}

impl ParseFilterError {
    /// The offset in bytes of the fault in the text.
    pub fn position(&self) -> usize {
        self.position
    }

    fn saying(self, message: impl fmt::Display) -> Self {
        let message = message.to_string();
        Self { message, ..self }
    }
}

impl fmt::Display for ParseFilterError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for ParseFilterError {}

type Parsed<T> = Result<T, ParseFilterError>;

/// The three places in which XZ Utils reads filters, each with rules of its own.
#[derive(Clone, Copy)]
enum SyntaxRules {
    /// `xz --filters=CHAIN`. Only sizes take a suffix.
    Chain,
    /// `xz --lzma2=OPTIONS` and its like. Every number takes a suffix, or is `max`.
    Options,
    /// `lzma_str_to_filters`. As `Chain`, but an error's position is where reading stopped, and not the start of the
    /// faulty word.
    Liblzma {
        is_allowed: fn(&Filter) -> bool,
        options_of: fn(Preset) -> LzmaOptions,
    },
}

/// How [`Filter::Auto`] is spelled among separate options, since it has no option of its own.
const AUTO_OPTION: &str = "filters=auto";

/// Reads a chain as liblzma's `lzma_str_to_filters` does, and leaves it to the caller to check the filters' order.
///
/// It knows the filters that `is_allowed` accepts, and the classic match finders. `options_of` gives the options that
/// a preset stands for. It returns the offset at which it stopped, and the filters or the rule that is broken there.
pub fn parse_filters(
    text: &str,
    is_allowed: fn(&Filter) -> bool,
    options_of: fn(Preset) -> LzmaOptions,
) -> (usize, Result<Vec<Filter>, &'static CStr>) {
    let rules = SyntaxRules::Liblzma {
        is_allowed,
        options_of,
    };
    let read = lone_preset(text).map_or(text, |_| text.trim_end_matches(' '));
    match (FilterParser { text, rules }).filters() {
        Ok(filters) => (read.len(), Ok(filters)),
        Err(error) => (error.position, Err(error.rule)),
    }
}

/// `text` without spaces and a dash, if it starts like a preset.
fn lone_preset(text: &str) -> Option<&str> {
    let text = text.trim_matches(' ');
    Some(text.strip_prefix('-').unwrap_or(text))
        .filter(|level| level.starts_with(|c: char| c.is_ascii_digit()))
}

/// Reads parts of `text`; an error's position is where its part lies in `text`.
struct FilterParser<'a> {
    text: &'a str,
    rules: SyntaxRules,
}

impl FilterParser<'_> {
    fn is_liblzma(&self) -> bool {
        matches!(self.rules, SyntaxRules::Liblzma { .. })
    }

    fn offset(&self, part: &str) -> usize {
        part.as_ptr().addr() - self.text.as_ptr().addr()
    }

    /// All of the text that follows `part`.
    fn after(&self, part: &str) -> &str {
        &self.text[self.offset(part) + part.len()..]
    }

    fn error(&self, part: &str, rule: &'static CStr) -> ParseFilterError {
        ParseFilterError {
            position: self.offset(part),
            message: format!("{part}: {}", rule.to_string_lossy()),
            rule,
        }
    }

    fn chain(&self) -> Parsed<FilterChain> {
        match &self.filters()?[..] {
            [Filter::Auto] => Ok(FilterChain::automatic(Preset::default())),
            filters => FilterChain::new(filters).map_err(|error| {
                let text = self.text.trim_matches(' ');
                self.error(text, c"Invalid filter chain").saying(error)
            }),
        }
    }

    fn filters(&self) -> Parsed<Vec<Filter>> {
        if let Some(preset) = lone_preset(self.text) {
            return Ok(vec![Filter::Lzma2(self.preset(preset)?)]);
        }
        let words = self.text.split(' ').filter(|word| !word.is_empty());
        let parts = words.flat_map(|word| word.strip_prefix("--").unwrap_or(word).split("--"));
        let mut filters = Vec::new();
        for part in parts {
            let part = match part {
                AUTO_OPTION if !self.is_liblzma() => &part["filters=".len()..],
                _ => part,
            };
            let (name, options) = part
                .split_once([':', '='])
                .unwrap_or((part, &part[part.len()..]));
            filters.push(self.with_options(self.named_filter(name, name)?, options)?);
            let rest = self.after(part).trim_start_matches(' ');
            if self.is_liblzma() && filters.len() == MAX_FILTERS && !rest.is_empty() {
                return Err(self.error(rest, c"The maximum number of filters is four"));
            }
        }
        if self.is_liblzma() && filters.is_empty() {
            let end = self.after(self.text);
            return Err(self.error(end, c"A filter's name or a preset is missing"));
        }
        Ok(filters)
    }

    /// The filter called `name`, with its default options. An error gets the position of `place`.
    fn named_filter(&self, name: &str, place: &str) -> Parsed<Filter> {
        let lzma = self.options_of(Preset::default());
        let others = [
            Filter::Lzma1(lzma),
            Filter::Lzma2(lzma),
            Filter::Delta { distance: 1 },
            Filter::Auto,
        ];
        let mut known = Architecture::ALL
            .map(Filter::from)
            .into_iter()
            .chain(others);
        match (known.find(|filter| filter.name() == name), self.rules) {
            (Some(filter), SyntaxRules::Liblzma { is_allowed, .. }) if !is_allowed(&filter) => {
                Err(self.error(place, c"This filter cannot be used here"))
            }
            (Some(filter), _) => Ok(filter),
            (None, _) => Err(self
                .error(place, c"Unknown filter name")
                .saying(format_args!("Unknown filter name '{name}'"))),
        }
    }

    fn options_of(&self, preset: Preset) -> LzmaOptions {
        match self.rules {
            SyntaxRules::Liblzma { options_of, .. } => options_of(preset),
            SyntaxRules::Chain | SyntaxRules::Options => preset.into(),
        }
    }

    fn with_options(&self, mut filter: Filter, options: &str) -> Parsed<Filter> {
        for option in options.split(',').filter(|option| !option.is_empty()) {
            // liblzma reports an empty value as a bad value, and not as a missing one.
            let is_pair = |pair: &(&str, &str)| !pair.1.is_empty() || self.is_liblzma();
            let Some((name, value)) = option.split_once('=').filter(is_pair) else {
                let rule = c"Options must be 'name=value' pairs separated with commas";
                return Err(self.error(option, rule));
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
            // Each value is in its range, so only this sum can be wrong.
            let place = if self.is_liblzma() {
                self.after(options)
            } else {
                options
            };
            let rule = c"The sum of lc and lp must not exceed 4";
            lzma.validate()
                .map_err(|error| self.error(place, rule).saying(error))?;
        }
        Ok(filter)
    }

    fn set_lzma(&self, lzma: &mut LzmaOptions, name: &str, value: &str) -> Parsed<()> {
        let dict_sizes = LzmaOptions::MIN_DICT_SIZE..=LzmaOptions::MAX_DICT_SIZE;
        match name {
            "preset" => *lzma = self.preset(value)?,
            "dict" => lzma.dict_size = self.number(name, value, dict_sizes)?,
            "near" if !self.is_liblzma() => {
                lzma.near_window = Some(self.number(name, value, dict_sizes)?);
            }
            "lc" => lzma.lc = Some(self.number(name, value, 0..=4)?),
            "lp" => lzma.lp = Some(self.number(name, value, 0..=4)?),
            "pb" => lzma.pb = Some(self.number(name, value, 0..=4)?),
            "mode" => lzma.mode = Some(self.word(value, &MODES)?),
            "nice" => lzma.nice_len = Some(self.number(name, value, 2..=273)?),
            "mf" if self.is_liblzma() => {
                lzma.match_finder = Some(self.word(value, &FINDERS[..CLASSIC_FINDERS])?);
            }
            "mf" => lzma.match_finder = Some(self.word(value, &FINDERS)?),
            "depth" => lzma.depth = NonZeroU32::new(self.number(name, value, 0..=u32::MAX)?),
            _ => return Err(self.unknown_option(name)),
        }
        Ok(())
    }

    fn unknown_option(&self, name: &str) -> ParseFilterError {
        self.error(name, c"Invalid option name")
    }

    fn preset(&self, text: &str) -> Parsed<LzmaOptions> {
        let flags = text.strip_prefix(|c: char| c.is_ascii_digit());
        let rest = flags.map_or(text, |flags| flags.trim_start_matches('e'));
        let is_too_long = text.len() > "9e".len() && matches!(self.rules, SyntaxRules::Options);
        let level = (text.bytes().next()).and_then(|digit| Preset::new(digit.wrapping_sub(b'0')));
        let Some(level) = level.filter(|_| rest.is_empty() && !is_too_long) else {
            let is_placed_inside = self.is_liblzma() && !text.contains(' ');
            let place = if is_placed_inside { rest } else { text };
            return Err(self
                .error(
                    place,
                    c"A preset is a digit and perhaps 'e', and stands alone",
                )
                .saying(format_args!("Unsupported LZMA1/LZMA2 preset: {text}")));
        };
        let is_extreme = flags != Some("");
        Ok(self.options_of(if is_extreme { level.extreme() } else { level }))
    }

    fn word<T: Copy>(&self, text: &str, words: &[(&str, T)]) -> Parsed<T> {
        let found = words.iter().find(|(word, _)| *word == text);
        (found.map(|&(_, value)| value)).ok_or_else(|| self.error(text, c"Invalid option value"))
    }

    fn number<T>(&self, name: &str, text: &str, range: RangeInclusive<T>) -> Parsed<T>
    where
        T: Copy + PartialOrd + TryFrom<u64> + fmt::Display,
    {
        let (text, takes_suffix) = match self.rules {
            SyntaxRules::Options if text == "max" => return Ok(*range.end()),
            SyntaxRules::Options => (text.trim_start_matches([' ', '\t']), true),
            _ => (text, matches!(name, "dict" | "start")),
        };
        let out_of_range = || {
            let (min, max) = (range.start(), range.end());
            let message =
                format!("Value of the option '{name}' must be in the range [{min}, {max}]");
            self.error(text, c"The value is out of range")
                .saying(message)
        };
        let (digits, suffix) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
        if digits.is_empty() {
            return Err(self.error(text, c"Value is not a non-negative decimal integer"));
        }
        if self.is_liblzma() && digits.parse::<u32>().is_err() {
            return Err(out_of_range());
        }
        let multiplier = multiplier(suffix)
            .filter(|_| takes_suffix || suffix.is_empty())
            .ok_or_else(|| self.error(suffix, c"Invalid multiplier suffix"))?;
        (digits.parse::<u64>().ok())
            .and_then(|number| T::try_from(number.checked_mul(multiplier)?).ok())
            .filter(|number| range.contains(number))
            .ok_or_else(out_of_range)
    }
}

fn multiplier(suffix: &str) -> Option<u64> {
    let [unit, spelling @ ..] = suffix.as_bytes() else {
        return Some(1);
    };
    let power = b"KMG".iter().position(|u| u.eq_ignore_ascii_case(unit))?;
    matches!(spelling, b"" | b"i" | b"iB" | b"B").then_some(1024 << (10 * power))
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
            rules: SyntaxRules::Options,
        };
        parser.with_options(parser.named_filter(name, options)?, options)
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
        shown("near", lzma.near_window.map(size)),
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
        let rules = SyntaxRules::Chain;
        FilterParser { text, rules }.chain()
    }
}
