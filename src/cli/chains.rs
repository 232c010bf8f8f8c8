//! Which filter chain the presets and the filter options add up to.

use crate::cli::message::{Problem, masked, program};
use crate::{Filter, FilterChain, LzmaOptions, Preset};

const MAX_FILTERS: usize = 4;

#[derive(Clone, Debug, Default)]
enum ChainChoice {
    #[default]
    Preset,
    /// `--filters=auto`, with the options of `--lzma2` or else those of the preset.
    Automatic(Option<LzmaOptions>),
    /// `--smallest`, which is `Automatic` where the format allows.
    Smallest,
    /// `--filters`.
    Whole(FilterChain),
    /// `--x86`, `--lzma2` and the like, not checked until they are needed.
    Separate(Vec<Filter>),
}

impl ChainChoice {
    fn lzma2_options(&self) -> Option<LzmaOptions> {
        let last = match self {
            Self::Preset | Self::Smallest => None,
            Self::Automatic(options) => return *options,
            Self::Whole(chain) => chain.filters().last(),
            Self::Separate(filters) => filters.last(),
        };
        match last {
            Some(&Filter::Lzma2(options)) => Some(options),
            _ => None,
        }
    }
}

/// The dictionary of `--long-range` without a size, and the largest that `--smallest` asks of a decoder.
const LONG_RANGE: u32 = 256 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum LongRangeChoice {
    #[default]
    Off,
    /// `--long-range`.
    Usual,
    /// `--long-range=SIZE`.
    Size(u32),
    /// `--smallest`.
    WhereItPays,
}

/// The chains of a command line. Presets and custom chains cancel one another. `--filters=auto` stands for the filters
/// before LZMA2, and so combines with a preset or with `--lzma2`.
#[derive(Clone, Debug, Default)]
pub(super) struct Chains {
    preset: Preset,
    main: ChainChoice,
    numbered: [ChainChoice; 9],
    pub(super) long_range: LongRangeChoice,
}

impl Chains {
    /// Takes `--smallest`. A long range that was asked for stays.
    pub(super) fn set_smallest(&mut self) {
        self.set_level(9);
        self.set_extreme();
        self.main = ChainChoice::Smallest;
        if self.long_range == LongRangeChoice::Off {
            self.long_range = LongRangeChoice::WhereItPays;
        }
    }

    /// Leaves out of `--smallest` the filters, for a format that cannot choose them.
    pub(super) fn choose_no_filters(&mut self) {
        if let ChainChoice::Smallest = self.main {
            self.main = ChainChoice::Preset;
        }
    }

    /// Leaves out of `--smallest` the long range, since the dictionary is not its to choose.
    pub(super) fn choose_no_dictionary(&mut self) {
        if self.long_range == LongRangeChoice::WhereItPays {
            self.long_range = LongRangeChoice::Off;
        }
    }

    pub(super) fn set_level(&mut self, level: u8) {
        let plain = Preset::new(level).unwrap_or_default();
        self.set_preset(if self.preset.is_extreme() {
            plain.extreme()
        } else {
            plain
        });
    }

    pub(super) fn set_extreme(&mut self) {
        self.set_preset(self.preset.extreme());
    }

    fn set_preset(&mut self, preset: Preset) {
        self.preset = preset;
        self.main = match self.main {
            ChainChoice::Automatic(_) => ChainChoice::Automatic(None),
            ChainChoice::Smallest => ChainChoice::Smallest,
            _ => ChainChoice::Preset,
        };
    }

    /// Takes `--NAME=OPTIONS`.
    pub(super) fn add_filter(&mut self, name: &str, options: &str) -> Result<(), Problem> {
        let filter = Filter::parse(name, options)
            .map_err(|error| Problem::error(masked(&error.to_string())))?;
        self.preset = Preset::default();
        self.choose_no_dictionary();
        if let (ChainChoice::Automatic(_) | ChainChoice::Smallest, Filter::Lzma2(given)) =
            (&self.main, filter)
        {
            self.main = ChainChoice::Automatic(Some(given));
            return Ok(());
        }
        match &mut self.main {
            ChainChoice::Separate(filters) if filters.len() == MAX_FILTERS => {
                return Err(Problem::error("Maximum number of filters is four"));
            }
            ChainChoice::Separate(filters) => filters.push(filter),
            main => *main = ChainChoice::Separate(vec![filter]),
        }
        Ok(())
    }

    /// Takes `--filters=TEXT`.
    pub(super) fn set_main(&mut self, text: &str) -> Result<(), Problem> {
        self.main = match parse("filters", text)? {
            ChainChoice::Automatic(_) => ChainChoice::Automatic(self.main.lzma2_options()),
            whole => {
                self.preset = Preset::default();
                self.choose_no_dictionary();
                whole
            }
        };
        Ok(())
    }

    /// Takes `--OPTION=TEXT`, where the option's name ends in the chain's number.
    pub(super) fn set_numbered(&mut self, option: &str, text: &str) -> Result<(), Problem> {
        self.numbered[usize::from(last_digit(option)) - 1] = parse(option, text)?;
        Ok(())
    }

    /// The preset, unless a custom chain stands in its place.
    pub(super) fn plain_preset(&self) -> Option<Preset> {
        matches!(self.main, ChainChoice::Preset).then_some(self.preset)
    }

    /// `options` with the long range that was asked for.
    pub(super) fn with_long_range(&self, options: LzmaOptions) -> LzmaOptions {
        match self.long_range {
            LongRangeChoice::Off => options,
            LongRangeChoice::Usual => options.with_long_range(LONG_RANGE.max(options.dict_size)),
            LongRangeChoice::Size(size) => options.with_long_range(size),
            LongRangeChoice::WhereItPays => options.with_long_range_where_it_pays(LONG_RANGE),
        }
    }

    /// The main chain for 0, and otherwise that of `--filtersN`.
    pub(super) fn get(&self, number: usize) -> Result<FilterChain, Problem> {
        let mut chain = self.as_given(number)?;
        // A numbered chain names its own dictionary, which `--smallest` leaves alone.
        if number == 0 || self.long_range != LongRangeChoice::WhereItPays {
            *chain.lzma_options_mut() = self.with_long_range(*chain.lzma_options());
        }
        Ok(chain)
    }

    fn as_given(&self, number: usize) -> Result<FilterChain, Problem> {
        match number
            .checked_sub(1)
            .map_or(&self.main, |index| &self.numbered[index])
        {
            ChainChoice::Preset if number == 0 => Ok(self.preset.into()),
            ChainChoice::Preset => Err(Problem::error(format_args!(
                "filter chain {number} used by --block-list but not specified with --filters{number}="
            ))),
            ChainChoice::Automatic(options) => Ok(FilterChain::automatic(
                options.unwrap_or(self.preset.into()),
            )),
            ChainChoice::Smallest => Ok(FilterChain::automatic(self.preset)),
            ChainChoice::Whole(chain) => Ok(*chain),
            ChainChoice::Separate(filters) => FilterChain::new(filters).map_err(Problem::error),
        }
    }
}

/// The digit that a preset's or a numbered chain's option ends in.
pub(super) fn last_digit(option: &str) -> u8 {
    option.bytes().last().map_or(0, |digit| digit - b'0')
}

fn parse(option: &str, text: &str) -> Result<ChainChoice, Problem> {
    if text.trim_matches(' ') == "auto" {
        return Ok(ChainChoice::Automatic(None));
    }
    text.parse().map(ChainChoice::Whole).map_err(|error| {
        let (program, reason) = (program(), error.to_string());
        let column = text.get(..error.position()).map_or(0, |before| before.chars().count());
        Problem::error(format_args!(
            "Error in --{option}=FILTERS option:\n{program}: {}\n{program}: {:column$}^\n{program}: {}",
            masked(text),
            "",
            masked(&reason),
        ))
    })
}
