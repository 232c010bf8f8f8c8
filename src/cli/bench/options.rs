//! The command line of `bench`.

use super::stand_in::StandInKind;
use super::workload::{MINUS_ONE, Workload, WorkloadInput, level, number};
use crate::cli::chains::Chains;
use crate::cli::options::parse::{Operands, ParsedItem};
use crate::cli::options::{Opt, OptionTable, Section, Values};
use crate::cli::os::limits;
use crate::cli::output_style::OutputStyle;
use crate::xz::{EncoderOptions, Threading};
use crate::{FilterChain, Preset};
use std::ffi::{OsStr, OsString};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

const MAX_THREADS: u64 = 16384;
pub(super) const SPEC_ROUNDS: u64 = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::cli) enum BenchKey {
    Form(Form),
    First,
    Last,
    Fast,
    Best,
    Extreme,
    Filters,
    Filter,
    Threads,
    AllowSmaller,
    Iterations,
    Json,
    Help,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::cli) enum Form {
    Presets,
    Workload,
    Control,
    Describe,
    Compress,
    Finders,
    StandIn,
}

#[rustfmt::skip]
pub(in crate::cli) static OPTIONS: OptionTable<BenchKey> = OptionTable(&[
    Section {
        title: "Other forms",
        options: &[
            Opt::new(BenchKey::Form(Form::Control), "", &["control"], "run the xz workload on each line of FILE")
                .value("FILE", Values::Files)
                .detail("A line has the fields of the command line. `#` starts a comment, and double quotes \
                    protect a name with spaces. A name that is not found is looked for beside FILE. \
                    The text is UTF-8 or UTF-16."),
            Opt::new(BenchKey::Form(Form::Describe), "", &["describe"], "print a control line for FILE.xz, MIB and each LEVEL")
                .detail("MIN and MAX lie 1% outside the sizes that this version writes."),
            Opt::new(BenchKey::Form(Form::Compress), "", &["compress"], "run the compress workload of SPEC CPU92 on FILE")
                .detail("A copy of FILE goes through rounds of `compress` and `uncompress` in a folder under \
                    `TMPDIR`, growing by `stepNN` in each. The times go to `time.out`."),
            Opt::new(BenchKey::Form(Form::Finders), "", &["matchfinder"], "compare the match finders on each FILE")
                .detail("Prints the time that each takes to find the matches at every position, and how often \
                    it finds the longest, counted up to 64 bytes. ESA is the exact suffix-array finder, ESA-6 \
                    that finder as preset 6 uses it, and HC4 and BT4 are those of XZ Utils' presets."),
            Opt::new(BenchKey::Form(Form::StandIn), "", &["stand-in"], "write BYTES bytes of generated input")
                .value("KIND", Values::Words(&["text", "mixed"]))
                .detail("KIND is `text`, or `mixed` for text, logs, tables, edited copies and noise."),
        ],
    },
    Section {
        title: "Options",
        options: &[
            Opt::new(BenchKey::First, "b", &[], "time the preset LEVEL on each FILE, not 6")
                .value("LEVEL", Values::Any),
            Opt::new(BenchKey::First, "0123456789", &[], "the same as -b with that LEVEL").series(),
            Opt::new(BenchKey::Last, "e", &[], "go on through the presets up to LEVEL")
                .value("LEVEL", Values::Any)
                .detail("If either LEVEL ends in `e`, all are extreme. Without a LEVEL after it, as in `-9e FILE`, \
                    `-e` is `--extreme`."),
            Opt::new(BenchKey::Fast, "", &["fast"], "the same as -0"),
            Opt::new(BenchKey::Best, "", &["best"], "the same as -9"),
            Opt::new(BenchKey::Extreme, "", &["extreme"], "time the slower form of each preset"),
            Opt::new(BenchKey::Filters, "", &["filters"], "time this filter chain, or with auto one chosen from the data")
                .value("CHAIN", Values::Words(&["auto"])),
            Opt::new(BenchKey::Filter, "",
                &["x86", "arm", "armthumb", "arm64", "powerpc", "ia64", "sparc", "riscv", "delta", "lzma2"],
                "add a filter to the chain, as in xz").optional_value("OPTS", Values::Any).series().recent(),
            Opt::new(BenchKey::Threads, "T", &["threads"], "use NUM threads; 0 is one for each core")
                .value("NUM", Values::Any)
                .detail("The default is 0, but 1 with `--matchfinder`, where they build the index of ESA and ESA-6."),
            Opt::new(BenchKey::AllowSmaller, "", &["allow-smaller"], "pass a size below MIN"),
            Opt::new(BenchKey::Iterations, "", &["iterations"], "run NUM rounds of --compress, not 20")
                .value("NUM", Values::Any),
            Opt::new(BenchKey::Json, "", &["json"], "print each result as a line of JSON, in place of text"),
            Opt::new(BenchKey::Help, "h", &["help"], "print this help"),
        ],
    },
]);

pub(super) enum BenchRequest {
    Help,
    Presets(Vec<OsString>, Vec<FilterChain>),
    Workload(Workload),
    Control(PathBuf),
    Describe(WorkloadInput),
    Compress(PathBuf),
    Finders(Vec<OsString>),
    StandIn(StandInKind, u64),
}

pub(super) struct BenchSettings {
    pub(super) threads: Option<NonZeroUsize>,
    pub(super) allows_smaller: bool,
    pub(super) rounds: u64,
    pub(super) style: OutputStyle,
}

impl Form {
    fn takes(self, key: BenchKey) -> bool {
        match key {
            BenchKey::Form(form) => form == self,
            BenchKey::First
            | BenchKey::Last
            | BenchKey::Fast
            | BenchKey::Best
            | BenchKey::Extreme
            | BenchKey::Filters
            | BenchKey::Filter => self == Self::Presets,
            BenchKey::Threads => !matches!(self, Self::Compress | Self::StandIn),
            BenchKey::AllowSmaller => matches!(self, Self::Workload | Self::Control),
            BenchKey::Iterations => self == Self::Compress,
            BenchKey::Json => !matches!(self, Self::Describe | Self::StandIn),
            BenchKey::Help => true,
        }
    }
}

pub(super) fn parse(arguments: Vec<OsString>) -> Result<(BenchRequest, BenchSettings), String> {
    let mut settings = BenchSettings {
        threads: None,
        allows_smaller: false,
        rounds: SPEC_ROUNDS,
        style: OutputStyle::Human,
    };
    let arguments = with_extreme_spelled_out(arguments);
    let mut form = if has_workload(&arguments) {
        Form::Workload
    } else {
        Form::Presets
    };
    // A MIN of -1 is an operand, though it looks like an option.
    let disguise = |word: OsString| {
        if word == "-1" && form == Form::Workload {
            MINUS_ONE.into()
        } else {
            word
        }
    };
    let arguments = arguments.into_iter().map(disguise).collect();
    let (mut given, mut operands, mut chains, mut last) =
        (Vec::new(), Vec::new(), Chains::default(), None);
    for item in OPTIONS.parse(arguments, Operands::MixWithOptions) {
        let (key, name, value) = match item.map_err(|error| error.to_string())? {
            ParsedItem::Option { key, name, value } => (key, name, value),
            ParsedItem::Operand(word) => {
                operands.push(word);
                continue;
            }
        };
        let text = value.as_deref().unwrap_or_default();
        match key {
            BenchKey::Form(chosen) => {
                form = chosen;
                operands.extend(value);
            }
            BenchKey::First => {
                let preset = level(value.as_deref().unwrap_or(name.as_ref()))?;
                chains.set_level(preset.level());
                if preset.is_extreme() {
                    chains.set_extreme();
                }
            }
            BenchKey::Fast => chains.set_level(0),
            BenchKey::Best => chains.set_level(9),
            BenchKey::Extreme => chains.set_extreme(),
            BenchKey::Filters => chains
                .set_main(&text.to_string_lossy())
                .map_err(|problem| problem.to_string())?,
            BenchKey::Filter => chains
                .add_filter(name, &text.to_string_lossy())
                .map_err(|problem| problem.to_string())?,
            BenchKey::Last => last = Some(level(text)?),
            BenchKey::Threads => {
                let count = number("The thread count", text, 0..=MAX_THREADS)? as usize;
                settings.threads = Some(NonZeroUsize::new(count).unwrap_or_else(limits::cores));
            }
            BenchKey::AllowSmaller => settings.allows_smaller = true,
            BenchKey::Iterations => {
                settings.rounds = number("The round count", text, 1..=1_000_000)?
            }
            BenchKey::Json => settings.style = OutputStyle::Machine,
            BenchKey::Help => return Ok((BenchRequest::Help, settings)),
        }
        given.push((key, name));
    }
    if let Some((_, name)) = given.iter().find(|(key, _)| !form.takes(*key)) {
        let dashes = if name.len() == 1 { "-" } else { "--" };
        return Err(format!("{dashes}{name} does not go with this form"));
    }
    let chains = chains_up_to(last, chains)?;
    Ok((request(form, operands, chains)?, settings))
}

/// Turns each `-e` that has no LEVEL after it into `--extreme`, which is what it means to xz.
fn with_extreme_spelled_out(arguments: Vec<OsString>) -> Vec<OsString> {
    let (mut words, mut rest) = (Vec::new(), arguments.into_iter().peekable());
    while let Some(word) = rest.next_if(|word| word != "--") {
        let cluster = word
            .to_str()
            .and_then(|word| word.strip_prefix('-')?.split_once('e'));
        let is_level = |word: &OsStr| level(word).is_ok();
        let is_extreme = |&(before, after): &(&str, &str)| {
            before.bytes().all(|letter| letter.is_ascii_digit())
                && match after {
                    "" => !rest.peek().is_some_and(|next| is_level(next)),
                    after => !after.starts_with(|letter: char| letter.is_ascii_digit()),
                }
        };
        match cluster.filter(is_extreme) {
            Some((before, after)) => {
                let spelled = [before, "-extreme", after]
                    .into_iter()
                    .filter(|part| !part.is_empty());
                words.extend(spelled.map(|part| format!("-{part}").into()));
            }
            None => words.push(word),
        }
    }
    words.extend(rest);
    words
}

/// Whether the second operand is a number, as the MIB of a workload is, and the operands are not all files.
fn has_workload(arguments: &[OsString]) -> bool {
    let items = OPTIONS.parse(arguments.to_vec(), Operands::MixWithOptions);
    let operands: Vec<_> = (items.flatten())
        .filter_map(|item| match item {
            ParsedItem::Operand(word) => Some(word),
            ParsedItem::Option { .. } => None,
        })
        .collect();
    let is_number = |word: &OsStr| {
        word.as_encoded_bytes()
            .first()
            .is_some_and(u8::is_ascii_digit)
    };
    operands.get(1).is_some_and(|mib| is_number(mib))
        && !operands[1..].iter().all(|word| Path::new(word).exists())
}

/// The chain of the command line, and with a `last` preset, the same at each level up to that.
fn chains_up_to(last: Option<Preset>, mut chains: Chains) -> Result<Vec<FilterChain>, String> {
    let main_chain = |chains: &Chains| chains.get(0).map_err(|problem| problem.to_string());
    let given = main_chain(&chains)?;
    let options = EncoderOptions::new(given, Threading::Single);
    options.validate().map_err(|error| error.to_string())?;
    let Some(last) = last else {
        return Ok(vec![given]);
    };
    let first = given.lzma_options().preset;
    if last.level() < first.level() {
        return Err(format!(
            "-e must not be below the first LEVEL, which is {}",
            first.level()
        ));
    }
    chains.set_level(first.level());
    if main_chain(&chains)? != given {
        return Err("A range of presets cannot be combined with a filter chain".into());
    }
    if last.is_extreme() {
        chains.set_extreme();
    }
    let at_level = |level| {
        chains.set_level(level);
        main_chain(&chains)
    };
    (first.level()..=last.level()).map(at_level).collect()
}

fn request(
    form: Form,
    operands: Vec<OsString>,
    chains: Vec<FilterChain>,
) -> Result<BenchRequest, String> {
    let words: Vec<&OsStr> = operands.iter().map(OsString::as_os_str).collect();
    Ok(match (form, &words[..]) {
        (Form::Presets, []) => return Err("A FILE is needed".into()),
        (Form::Presets, _) => BenchRequest::Presets(operands, chains),
        (Form::Workload, _) => BenchRequest::Workload(Workload::parse(&words)?),
        (Form::Control, [file]) => BenchRequest::Control(file.into()),
        (Form::Compress, [file]) => BenchRequest::Compress(file.into()),
        (Form::Control | Form::Compress, _) => return Err("Exactly one FILE is needed".into()),
        (Form::Describe, [file, mib, levels @ ..]) if !levels.is_empty() => {
            BenchRequest::Describe(WorkloadInput::parse(file, mib, levels)?)
        }
        (Form::Describe, _) => return Err("--describe needs FILE.xz MIB LEVEL".into()),
        (Form::Finders, []) => return Err("--matchfinder needs a FILE".into()),
        (Form::Finders, _) => BenchRequest::Finders(operands),
        (Form::StandIn, [kind, bytes]) if *kind == "text" || *kind == "mixed" => {
            let kind = if *kind == "text" {
                StandInKind::Text
            } else {
                StandInKind::Mixed
            };
            BenchRequest::StandIn(kind, number("BYTES", bytes, 0..=u64::MAX)?)
        }
        (Form::StandIn, _) => return Err("--stand-in needs text or mixed, and BYTES".into()),
    })
}
