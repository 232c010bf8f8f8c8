//! Reads a command line against a table, as `getopt_long` does.

use std::ffi::OsString;
use std::fmt;

use lexopt::Arg;

use super::{Opt, OptionTable};

/// Whether options may follow an operand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operands {
    MixWithOptions,
    EndOptions,
}

impl Operands {
    /// The GNU rule: they may, unless `POSIXLY_CORRECT` is set.
    pub(crate) fn from_environment() -> Self {
        match std::env::var_os("POSIXLY_CORRECT") {
            Some(_) => Self::EndOptions,
            None => Self::MixWithOptions,
        }
    }
}

/// One element of a command line.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum ParsedItem<K> {
    Option {
        key: K,
        /// The letter, or the whole long name, without dashes.
        name: &'static str,
        value: Option<OsString>,
    },
    Operand(OsString),
}

/// Why a command line does not fit the table. It displays in the words of `getopt_long`.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum ParseError {
    UnknownLetter(char),
    UnknownName(String),
    Ambiguous(String, Vec<&'static str>),
    LetterNeedsValue(&'static str),
    NameNeedsValue(&'static str),
    UnwantedValue(&'static str),
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnknownLetter(letter) => {
                write!(f, "invalid option -- '{}'", letter.escape_debug())
            }
            Self::UnknownName(name) => write!(f, "unrecognized option '--{}'", name.escape_debug()),
            Self::Ambiguous(prefix, names) => {
                write!(f, "option '--{prefix}' is ambiguous; possibilities:")?;
                names.iter().try_for_each(|name| write!(f, " '--{name}'"))
            }
            Self::LetterNeedsValue(letter) => {
                write!(f, "option requires an argument -- '{letter}'")
            }
            Self::NameNeedsValue(name) => write!(f, "option '--{name}' requires an argument"),
            Self::UnwantedValue(name) => write!(f, "option '--{name}' doesn't allow an argument"),
        }
    }
}

/// The elements of a command line, in order.
pub(crate) struct ParsedItems<K: 'static> {
    table: OptionTable<K>,
    parser: lexopt::Parser,
    operands: Operands,
    options_ended: bool,
}

impl<K: Copy> OptionTable<K> {
    /// Reads `arguments`, which do not include the command's name.
    pub(crate) fn parse(&self, arguments: Vec<OsString>, operands: Operands) -> ParsedItems<K> {
        let mut parser = lexopt::Parser::from_args(arguments);
        parser.set_short_equals(false);
        ParsedItems {
            table: OptionTable(self.0),
            parser,
            operands,
            options_ended: false,
        }
    }

    fn by_letter(&self, letter: char) -> Result<(&'static Opt<K>, &'static str), ParseError> {
        (self.options())
            .find_map(|option| Some((option, option.spec.letters.matches(letter).next()?)))
            .ok_or(ParseError::UnknownLetter(letter))
    }

    fn by_name(&self, prefix: &str) -> Result<(&'static Opt<K>, &'static str), ParseError> {
        let mut fits: Vec<_> = (self.options())
            .flat_map(|option| option.spec.names.iter().map(move |&name| (option, name)))
            .filter(|(_, name)| name.starts_with(prefix))
            .collect();
        if let Some(&exact) = fits.iter().find(|(_, name)| *name == prefix) {
            return Ok(exact);
        }
        if fits.iter().any(|(option, _)| !option.spec.recent) {
            fits.retain(|(option, _)| !option.spec.recent);
        }
        let Some(&(first, name)) = fits.first() else {
            return Err(ParseError::UnknownName(prefix.to_owned()));
        };
        let synonyms =
            !first.spec.series && fits.iter().all(|&(other, _)| std::ptr::eq(first, other));
        if fits.len() == 1 || synonyms {
            return Ok((first, name));
        }
        let names = fits.iter().map(|&(_, name)| name).collect();
        Err(ParseError::Ambiguous(prefix.to_owned(), names))
    }
}

impl<K: Copy> ParsedItems<K> {
    /// The words not yet read, as they are. Call it after an operand.
    pub(crate) fn rest(mut self) -> Vec<OsString> {
        self.parser.try_raw_args().into_iter().flatten().collect()
    }

    fn short(&mut self, letter: char) -> Result<ParsedItem<K>, ParseError> {
        let (option, name) = self.table.by_letter(letter)?;
        self.with_value(option, name)
            .ok_or(ParseError::LetterNeedsValue(name))
    }

    fn long(&mut self, prefix: &str) -> Result<ParsedItem<K>, ParseError> {
        let (option, name) = self.table.by_name(prefix)?;
        if option.spec.argument.is_none() && self.parser.optional_value().is_some() {
            return Err(ParseError::UnwantedValue(name));
        }
        self.with_value(option, name)
            .ok_or(ParseError::NameNeedsValue(name))
    }

    fn with_value(&mut self, option: &Opt<K>, name: &'static str) -> Option<ParsedItem<K>> {
        let value = match option.spec.argument {
            None => None,
            Some(argument) if argument.optional => self.parser.optional_value(),
            Some(_) => Some(self.parser.value().ok()?),
        };
        let key = option.key;
        Some(ParsedItem::Option { key, name, value })
    }
}

impl<K: Copy> Iterator for ParsedItems<K> {
    type Item = Result<ParsedItem<K>, ParseError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.options_ended {
            return Some(Ok(ParsedItem::Operand(self.parser.try_raw_args()?.next()?)));
        }
        // The parser fails only on the value of a long option that was refused just before.
        let argument = match self.parser.next() {
            Ok(argument) => argument?,
            Err(_) => return self.next(),
        };
        Some(match argument {
            Arg::Short(letter) => self.short(letter),
            Arg::Long(prefix) => {
                let prefix = prefix.to_owned();
                self.long(&prefix)
            }
            Arg::Value(operand) => {
                self.options_ended = self.operands == Operands::EndOptions;
                Ok(ParsedItem::Operand(operand))
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Section, Values};
    use super::*;

    static TABLE: OptionTable<char> = OptionTable(&[Section {
        title: "",
        options: &[
            Opt::new('k', "k", &["keep", "keep-input"], ""),
            Opt::new('S', "S", &["suffix"], "").value("SUF", Values::Any),
            Opt::new('s', "", &["sync"], ""),
            Opt::new('F', "", &["files"], "").optional_value("FILE", Values::Files),
            Opt::new('n', "", &["chain1", "chain2"], "").series(),
            Opt::new('f', "", &["filters"], "").recent(),
        ],
    }]);

    fn read(line: &str, operands: Operands) -> String {
        let words = line.split(' ').map(OsString::from).collect();
        let show = |item| match item {
            Ok(ParsedItem::Option {
                key, value: None, ..
            }) => format!("{key}"),
            Ok(ParsedItem::Option {
                key,
                value: Some(value),
                ..
            }) => format!("{key}({})", value.display()),
            Ok(ParsedItem::Operand(operand)) => format!("[{}]", operand.display()),
            Err(error) => format!("{error}"),
        };
        TABLE
            .parse(words, operands)
            .map(show)
            .collect::<Vec<_>>()
            .join(" ")
    }

    #[test]
    fn reads_as_getopt_long_does() {
        for (line, expected) in [
            ("-kkS.a b -S -k", "k k S(.a) [b] S(-k)"),
            ("-S=a", "S(=a)"),
            ("--su a --suffix= --ke", "S(a) S() k"),
            ("--files a --files=b", "F [a] F(b)"),
            ("- -- -k --", "[-] [-k] [--]"),
            ("--fil --filt", "F f"),
            (
                "--s",
                "option '--s' is ambiguous; possibilities: '--suffix' '--sync'",
            ),
            (
                "--ch",
                "option '--ch' is ambiguous; possibilities: '--chain1' '--chain2'",
            ),
            ("--keep=1", "option '--keep' doesn't allow an argument"),
            ("--suffix", "option '--suffix' requires an argument"),
            ("-kS", "k option requires an argument -- 'S'"),
            ("-x", "invalid option -- 'x'"),
            ("--other=1 a", "unrecognized option '--other' [a]"),
        ] {
            assert_eq!(read(line, Operands::MixWithOptions), expected, "{line}");
        }
    }

    #[test]
    fn an_operand_can_end_the_options() {
        assert_eq!(read("-k a -k --", Operands::EndOptions), "k [a] [-k] [--]");
    }
}
