//! What the command's name, the environment and the arguments ask for.

use super::about;
use super::limits::Limits;
use super::table::{OPTIONS, XzKey};
use super::values::{self, BlockItem, ByteRange, Threads};
use crate::cli::chains::{Chains, last_digit};
use crate::cli::message::{self, Problem, Verbosity};
use crate::cli::options::parse::{Operands, ParseError, ParsedItem};
use crate::cli::output_style::OutputStyle;
use crate::cli::replace::{Durability, Verification, Zeros};
use crate::{Check, Format};
use std::ffi::{OsStr, OsString};
use std::num::NonZeroU64;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operation {
    Compress,
    Decompress,
    Test,
    List,
}

/// The value of `--format`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Container {
    Auto,
    Only(Format),
    Raw,
}

impl Container {
    pub(super) fn writes_xz(self) -> bool {
        matches!(self, Self::Auto | Self::Only(Format::Xz))
    }
}

/// Whether a memory limit may change the output, which `--no-adjust` forbids.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OutputBytes {
    Adjustable,
    Fixed,
}

/// Why reading the arguments ends the command.
pub(super) enum EarlyExit {
    /// Help or the like, for standard output.
    Print(String),
    Usage(ParseError),
    Invalid(Problem),
}

impl From<Problem> for EarlyExit {
    fn from(problem: Problem) -> Self {
        Self::Invalid(problem)
    }
}

/// The value of each option; of a repeated one, the last. Whether they go together is checked where they are used.
pub(super) struct XzSettings {
    pub(super) operation: Operation,
    pub(super) container: Container,
    pub(super) operands: Vec<OsString>,
    pub(super) name_list: Option<ListName>,
    pub(super) recursive: bool,
    pub(super) keep: bool,
    pub(super) force: bool,
    pub(super) to_stdout: bool,
    /// `--output`.
    pub(super) target: Option<PathBuf>,
    pub(super) suffix: Option<OsString>,
    pub(super) verification: Verification,
    pub(super) durability: Durability,
    pub(super) zeros: Zeros,
    pub(super) single_stream: bool,
    pub(super) ignore_check: bool,
    pub(super) range: Option<ByteRange>,
    pub(super) recover: bool,
    pub(super) check: Check,
    pub(super) chains: Chains,
    pub(super) smallest: bool,
    pub(super) threads: Threads,
    pub(super) block_size: Option<NonZeroU64>,
    pub(super) block_list: Vec<BlockItem>,
    pub(super) rsyncable: bool,
    /// `--lzma-size`.
    pub(super) stores_size: bool,
    pub(super) flush_timeout: Option<Duration>,
    pub(super) limits: Limits,
    pub(super) output: OutputBytes,
    pub(super) warnings_count: bool,
    pub(super) style: OutputStyle,
}

impl XzSettings {
    /// The settings of the command `name` before any option.
    pub(super) fn implied_by(name: &str) -> Self {
        let to_stdout = name.ends_with("cat");
        Self {
            operation: if to_stdout || name.starts_with("un") {
                Operation::Decompress
            } else {
                Operation::Compress
            },
            container: if name.contains("lz") {
                Container::Only(Format::Lzma)
            } else {
                Container::Auto
            },
            operands: Vec::new(),
            name_list: None,
            recursive: false,
            keep: false,
            force: false,
            to_stdout,
            target: None,
            suffix: None,
            verification: Verification::BeforeRemoval,
            durability: Durability::Synced,
            zeros: Zeros::Holes,
            single_stream: false,
            ignore_check: false,
            range: None,
            recover: false,
            check: Check::Crc64,
            chains: Chains::default(),
            smallest: false,
            threads: Threads::Automatic,
            block_size: None,
            block_list: Vec::new(),
            rsyncable: false,
            stores_size: false,
            flush_timeout: None,
            limits: Limits::default(),
            output: OutputBytes::Adjustable,
            warnings_count: true,
            style: OutputStyle::Human,
        }
    }

    /// Reads `XZ_DEFAULTS`, `XZ_OPT` and then `arguments`. The verbosity takes effect as it is read.
    pub(super) fn read(name: &str, arguments: Vec<OsString>) -> Result<Self, EarlyExit> {
        let mut settings = Self::implied_by(name);
        for text in ["XZ_DEFAULTS", "XZ_OPT"]
            .into_iter()
            .filter_map(std::env::var_os)
        {
            let words = text
                .as_bytes()
                .split(|byte| byte.is_ascii_whitespace() || *byte == b'\x0b');
            let words = words.filter(|word| !word.is_empty());
            settings.read_words(
                words
                    .map(|word| OsStr::from_bytes(word).to_owned())
                    .collect(),
            )?;
        }
        // Only options count in the environment.
        settings.operands.clear();
        settings.read_words(arguments)?;
        if !settings.container.writes_xz() || settings.flush_timeout.is_some() {
            settings.chains.choose_no_filters();
        }
        if settings.container == Container::Raw {
            settings.chains.choose_no_dictionary();
        }
        if settings.operands.is_empty() && settings.name_list.is_none() {
            settings.operands.push("-".into());
        }
        Ok(settings)
    }

    pub(super) fn read_words(&mut self, words: Vec<OsString>) -> Result<(), EarlyExit> {
        for item in OPTIONS.parse(words, Operands::from_environment()) {
            match item.map_err(EarlyExit::Usage)? {
                ParsedItem::Option { key, name, value } => self.apply(key, name, value)?,
                ParsedItem::Operand(operand) => self.operands.push(operand),
            }
        }
        Ok(())
    }

    fn apply(&mut self, key: XzKey, name: &str, value: Option<OsString>) -> Result<(), EarlyExit> {
        let text = &*value.as_deref().unwrap_or_default().to_string_lossy();
        match key {
            XzKey::Compress => self.operation = Operation::Compress,
            XzKey::Decompress => self.operation = Operation::Decompress,
            XzKey::Test => self.operation = Operation::Test,
            XzKey::List => self.operation = Operation::List,
            XzKey::Keep => self.keep = true,
            XzKey::Force => self.force = true,
            XzKey::Stdout => self.to_stdout = true,
            XzKey::Output if text.is_empty() => {
                return Err(Problem::error("--output needs a file name").into());
            }
            XzKey::Output => (self.target, self.keep) = (value.clone().map(PathBuf::from), true),
            XzKey::Recursive => self.recursive = true,
            XzKey::Suffix if text.is_empty() || text.contains('/') => {
                return Err(Problem::error("Invalid filename suffix").about(text).into());
            }
            XzKey::Suffix => self.suffix = value.clone(),
            XzKey::Files | XzKey::Files0 if self.name_list.is_some() => {
                return Err(Problem::error(
                    "Only one file can be specified with '--files' or '--files0'.",
                )
                .into());
            }
            XzKey::Files => {
                self.name_list = Some(ListName {
                    file: value.clone(),
                    terminator: b'\n',
                })
            }
            XzKey::Files0 => {
                self.name_list = Some(ListName {
                    file: value.clone(),
                    terminator: b'\0',
                })
            }
            XzKey::Verify => self.verification = Verification::Always,
            XzKey::NoVerify => self.verification = Verification::Never,
            XzKey::NoSync => self.durability = Durability::Unsynced,
            XzKey::NoSparse => self.zeros = Zeros::Written,
            XzKey::SingleStream => (self.single_stream, self.keep) = (true, true),
            XzKey::IgnoreCheck => self.ignore_check = true,
            XzKey::Range => self.range = Some(ByteRange::parse(text)?),
            XzKey::Recover => self.recover = true,
            XzKey::Format => self.container = container(text)?,
            XzKey::Check => self.check = check(text)?,
            XzKey::Level => self.chains.set_level(last_digit(name)),
            XzKey::Fast => self.chains.set_level(0),
            XzKey::Best => self.chains.set_level(9),
            XzKey::Extreme => self.chains.set_extreme(),
            XzKey::Smallest => {
                self.smallest = true;
                self.chains.set_smallest();
            }
            XzKey::LongRange => {
                self.chains.long_range = values::long_range(value.is_some().then_some(text))?;
            }
            XzKey::Threads => self.threads = Threads::parse(text)?,
            XzKey::BlockSize => {
                self.block_size = NonZeroU64::new(values::number(name, text, 0..=values::MAX_SIZE)?)
            }
            XzKey::BlockList => self.block_list = values::block_list(text)?,
            XzKey::FlushTimeout => {
                let milliseconds = values::number(name, text, 0..=u64::MAX)?;
                self.flush_timeout =
                    (milliseconds > 0).then(|| Duration::from_millis(milliseconds));
            }
            XzKey::Memlimit => self.limits = Limits::all(values::memory_limit("memlimit", text)?),
            XzKey::MemlimitCompress => self.limits.compress = values::memory_limit(name, text)?,
            XzKey::MemlimitDecompress => self.limits.decompress = values::memory_limit(name, text)?,
            XzKey::MemlimitThreadedDecompress => {
                self.limits.threaded_decompress = values::memory_limit(name, text)?
            }
            XzKey::NoAdjust => self.output = OutputBytes::Fixed,
            XzKey::Rsyncable => self.rsyncable = true,
            XzKey::LzmaSize => self.stores_size = true,
            XzKey::Filters => self.chains.set_main(text)?,
            XzKey::NumberedFilters => self.chains.set_numbered(name, text)?,
            XzKey::Filter => self.chains.add_filter(name, text)?,
            XzKey::Quiet => shift_verbosity(-1),
            XzKey::Verbose => shift_verbosity(1),
            XzKey::NoWarn => self.warnings_count = false,
            XzKey::Robot => self.style = OutputStyle::Machine,
            XzKey::InfoMemory => return Err(EarlyExit::Print(self.limits.describe(self.style))),
            XzKey::FiltersHelp => return Err(EarlyExit::Print(about::filters(self.style))),
            XzKey::Help => return Err(EarlyExit::Print(about::short_help())),
            XzKey::LongHelp => return Err(EarlyExit::Print(about::long_help())),
            XzKey::Version => return Err(EarlyExit::Print(about::version(self.style))),
        }
        Ok(())
    }

    /// Whether a decoder may run beside the encoder.
    pub(super) fn verifies(&self) -> bool {
        match self.verification {
            Verification::Never => false,
            Verification::BeforeRemoval => !self.keep && !self.only_filters(),
            Verification::Always => true,
        }
    }

    /// Whether no input can be replaced.
    pub(super) fn only_filters(&self) -> bool {
        self.to_stdout
            || self.target.is_some()
            || self.operation == Operation::Test
            || (self.name_list.is_none() && self.operands.iter().all(|operand| operand == "-"))
    }
}

fn container(text: &str) -> Result<Container, Problem> {
    match text {
        "auto" => Ok(Container::Auto),
        "xz" => Ok(Container::Only(Format::Xz)),
        "lzma" | "alone" => Ok(Container::Only(Format::Lzma)),
        "lzip" => Ok(Container::Only(Format::Lzip)),
        "raw" => Ok(Container::Raw),
        _ => Err(Problem::error("Unknown file format type").about(text)),
    }
}

fn check(text: &str) -> Result<Check, Problem> {
    match text {
        "none" => Ok(Check::None),
        "crc32" => Ok(Check::Crc32),
        "crc64" => Ok(Check::Crc64),
        "sha256" => Ok(Check::Sha256),
        _ => Err(Problem::error("Unsupported integrity check type").about(text)),
    }
}

fn shift_verbosity(step: isize) {
    use Verbosity::{Debug, Errors, Silent, Verbose, Warnings};
    let index = (message::verbosity() as usize).saturating_add_signed(step);
    message::set_verbosity(
        *[Silent, Errors, Warnings, Verbose]
            .get(index)
            .unwrap_or(&Debug),
    );
}

/// The value of `--files` or `--files0`.
pub(super) struct ListName {
    /// `None` for standard input.
    pub(super) file: Option<OsString>,
    pub(super) terminator: u8,
}
