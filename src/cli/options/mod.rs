//! Option tables. Each option is defined once; parsing, help, the manual and completions follow from it.

pub(crate) mod completion;
mod help;
pub(crate) mod manual;
pub(crate) mod numbers;
pub(crate) mod parse;

/// All options of a command. `K` tells the command which one was given.
pub(crate) struct OptionTable<K: 'static>(pub(crate) &'static [Section<K>]);

/// Options that are documented under one heading.
pub(crate) struct Section<K: 'static> {
    pub(crate) title: &'static str,
    pub(crate) options: &'static [Opt<K>],
}

/// One option, under all its spellings.
#[derive(Clone, Copy)]
pub(crate) struct Opt<K> {
    key: K,
    spec: OptionSpec,
}

/// How an option is spelled and what it means.
#[derive(Clone, Copy)]
pub(crate) struct OptionSpec {
    letters: &'static str,
    names: &'static [&'static str],
    argument: Option<Argument>,
    summary: &'static str,
    detail: &'static str,
    /// The spellings are a numbered series, documented by its two ends.
    series: bool,
    common: bool,
    recent: bool,
}

#[derive(Clone, Copy)]
struct Argument {
    placeholder: &'static str,
    values: Values,
    optional: bool,
}

/// What a shell offers as an option's value.
#[derive(Clone, Copy)]
pub(crate) enum Values {
    Any,
    Files,
    Words(&'static [&'static str]),
}

impl<K: Copy> Opt<K> {
    /// An option without a value. Each of `letters` is a short spelling, each of `names` a long one.
    /// `summary` is a short phrase in lower case, without a full stop.
    pub(crate) const fn new(
        key: K,
        letters: &'static str,
        names: &'static [&'static str],
        summary: &'static str,
    ) -> Self {
        let spec = OptionSpec {
            letters,
            names,
            argument: None,
            summary,
            detail: "",
            series: false,
            common: false,
            recent: false,
        };
        Self { key, spec }
    }

    /// Makes the option need a value, attached or in the next word.
    pub(crate) const fn value(mut self, placeholder: &'static str, values: Values) -> Self {
        self.spec.argument = Some(Argument {
            placeholder,
            values,
            optional: false,
        });
        self
    }

    /// Lets the option take a value, which must be attached.
    pub(crate) const fn optional_value(
        mut self,
        placeholder: &'static str,
        values: Values,
    ) -> Self {
        self.spec.argument = Some(Argument {
            placeholder,
            values,
            optional: true,
        });
        self
    }

    /// Adds sentences for the manual. Backquotes mark literal text, and a blank line a new paragraph.
    pub(crate) const fn detail(mut self, detail: &'static str) -> Self {
        self.spec.detail = detail;
        self
    }

    /// Documents the spellings as `first ... last`.
    pub(crate) const fn series(mut self) -> Self {
        self.spec.series = true;
        self
    }

    /// Lists the option in the short help too.
    pub(crate) const fn common(mut self) -> Self {
        self.spec.common = true;
        self
    }

    /// Marks a later addition, which leaves to the older options the abbreviations they had.
    pub(crate) const fn recent(mut self) -> Self {
        self.spec.recent = true;
        self
    }
}

impl<K: Copy> OptionTable<K> {
    fn options(&self) -> impl Iterator<Item = &'static Opt<K>> + use<K> {
        self.0.iter().flat_map(|section| section.options)
    }
}

/// A table without its keys: all that documentation needs.
pub(crate) trait OptionReference: Sync {
    /// Each section's title and options.
    fn sections(&self) -> Vec<(&'static str, Vec<OptionSpec>)>;
}

impl<K: Copy + Sync> OptionReference for OptionTable<K> {
    fn sections(&self) -> Vec<(&'static str, Vec<OptionSpec>)> {
        let specs =
            |section: &Section<K>| section.options.iter().map(|option| option.spec).collect();
        self.0
            .iter()
            .map(|section| (section.title, specs(section)))
            .collect()
    }
}

impl OptionSpec {
    /// Every spelling with its dashes, the short ones first.
    fn spellings(&self) -> Vec<String> {
        let short = self.letters.chars().map(|letter| format!("-{letter}"));
        short
            .chain(self.names.iter().map(|name| format!("--{name}")))
            .collect()
    }

    /// The option as documentation shows it, its parts dressed by `literal` and `placeholder`.
    fn synopsis(&self, literal: fn(&str) -> String, placeholder: fn(&str) -> String) -> String {
        let spellings: Vec<_> = self.spellings().iter().map(|text| literal(text)).collect();
        let mut text = match &spellings[..] {
            [first, .., last] if self.series => format!("{first} ... {last}"),
            all => all.join(", "),
        };
        if let Some(argument) = self.argument {
            let value = placeholder(argument.placeholder);
            text += &match (argument.optional, self.names.is_empty()) {
                (false, false) => format!("={value}"),
                (false, true) => format!(" {value}"),
                (true, false) => format!("[={value}]"),
                (true, true) => format!("[{value}]"),
            };
        }
        text
    }
}

/// Breaks `text` at spaces into lines of at most `width` characters, where its words allow.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + 1 + word.len() <= width => line.extend([" ", word]),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}
