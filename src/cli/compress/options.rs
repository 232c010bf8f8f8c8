//! The command line of compress, uncompress and zcat.

use crate::cli::message::{RunStatus, Verbosity, masked};
use crate::cli::options::numbers::{MAX_THREADS, Threads};
use crate::cli::options::parse::{Operands, ParsedItem};
use crate::cli::options::{Opt, OptionTable, Section, Values};
use crate::cli::replace::{
    Destination, Durability, ExistingTarget, Policy, SourceFate, Verification, Zeros,
};
use crate::z::CodeWidth;
use std::ffi::{OsStr, OsString};

#[derive(Clone, Copy)]
pub(crate) enum CompressKey {
    Bits,
    Stdout,
    Decompress,
    Force,
    Keep,
    Recursive,
    Threads,
    Verbose,
    Quiet,
    Verify,
    NoVerify,
    NoSync,
    Help,
    Version,
}

pub(crate) static OPTIONS: OptionTable<CompressKey> = OptionTable(&[
    Section {
        title: "Options",
        options: &[
            Opt::new(CompressKey::Bits, "b", &[], "use codes of at most BITS bits, 9 to 16 (default 16)")
                .value("BITS", Values::Words(&["9", "10", "11", "12", "13", "14", "15", "16"]))
                .detail("A number outside that range counts as the nearest one inside it. The width is stored in the file, so unpacking needs no `-b`."),
            Opt::new(CompressKey::Stdout, "c", &[], "write to standard output and change no file"),
            Opt::new(CompressKey::Decompress, "d", &[], "unpack").detail("For a name that does not end in `.Z`, the file with that suffix added is taken if it exists."),
            Opt::new(CompressKey::Force, "fF", &[], "overwrite, and pack even what would not shrink")
                .detail("It also packs a file that has other hard links. An existing target stays until the new one is complete."),
            Opt::new(CompressKey::Keep, "k", &[], "keep the input files"),
            Opt::new(CompressKey::Recursive, "rR", &[], "take the files below each named directory")
                .detail("No symbolic link is followed below it, and files that are already in the wanted form are passed over quietly."),
            Opt::new(CompressKey::Threads, "T", &["threads"], "use up to NUM threads; the default, 0, is one a core")
                .value("NUM", Values::Any)
                .detail("Threads share the files, and when packing also each file's segments of 3 MiB. The output is the same for every count."),
            Opt::new(CompressKey::Verbose, "v", &[], "tell what became of each file, and how much was saved"),
            Opt::new(CompressKey::Quiet, "q", &[], "undo an earlier -v"),
            Opt::new(CompressKey::Help, "h", &["help"], "print this help"),
            Opt::new(CompressKey::Version, "V", &["version"], "print the version"),
        ],
    },
    Section {
        title: "Safety",
        options: &[
            Opt::new(CompressKey::Verify, "", &["verify"], "check the output even if no file is removed")
                .detail("The packed data is unpacked again and compared with what was read. By default that is done only before a source is removed."),
            Opt::new(CompressKey::NoVerify, "", &["no-verify"], "remove a source without checking its replacement"),
            Opt::new(CompressKey::NoSync, "", &["no-sync"], "remove a source before its replacement is on the disk")
                .detail("This is faster, but a power cut soon afterwards can lose both."),
        ],
    },
]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CompressMode {
    Pack(CodeWidth),
    Unpack,
}

/// What the command line asks for.
pub(super) enum CompressRequest {
    Help,
    Version,
    Convert(CompressSettings, Vec<OsString>),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct CompressSettings {
    pub(super) direction: CompressMode,
    pub(super) policy: Policy,
    pub(super) verbosity: Verbosity,
    pub(super) threads: Threads,
    pub(super) is_forced: bool,
    pub(super) is_recursive: bool,
}

pub(super) fn parse(name: &str, arguments: Vec<OsString>) -> Result<CompressRequest, String> {
    let mut settings = CompressSettings {
        direction: if name == "compress" {
            CompressMode::Pack(CodeWidth::default())
        } else {
            CompressMode::Unpack
        },
        policy: Policy {
            destination: if name == "zcat" {
                Destination::Stdout
            } else {
                Destination::File
            },
            original: SourceFate::Remove,
            existing: ExistingTarget::Ask(super::prompt::ask_to_overwrite),
            durability: Durability::Synced,
            verification: Verification::BeforeRemoval,
            zeros: Zeros::Written,
            // Exit status 2 means only that a file would not shrink.
            lost_attribute: RunStatus::Success,
            unremoved_source: RunStatus::Error,
        },
        verbosity: Verbosity::Warnings,
        threads: Threads::Automatic,
        is_forced: false,
        is_recursive: false,
    };
    let mut files = Vec::new();
    for item in OPTIONS.parse(arguments, Operands::from_environment()) {
        let (key, value) = match item.map_err(|error| error.to_string())? {
            ParsedItem::Option { key, value, .. } => (key, value),
            ParsedItem::Operand(file) => {
                files.push(file);
                continue;
            }
        };
        match key {
            CompressKey::Bits => {
                let width = code_width(&value.unwrap_or_default())?;
                if let CompressMode::Pack(current) = &mut settings.direction {
                    *current = width;
                }
            }
            CompressKey::Stdout => settings.policy.destination = Destination::Stdout,
            CompressKey::Decompress => settings.direction = CompressMode::Unpack,
            CompressKey::Force => settings.is_forced = true,
            CompressKey::Keep => settings.policy.original = SourceFate::Keep,
            CompressKey::Recursive => settings.is_recursive = true,
            CompressKey::Threads => settings.threads = threads(&value.unwrap_or_default())?,
            CompressKey::Verbose => settings.verbosity = Verbosity::Verbose,
            CompressKey::Quiet => settings.verbosity = Verbosity::Warnings,
            CompressKey::Verify => settings.policy.verification = Verification::Always,
            CompressKey::NoVerify => settings.policy.verification = Verification::Never,
            CompressKey::NoSync => settings.policy.durability = Durability::Unsynced,
            CompressKey::Help => return Ok(CompressRequest::Help),
            CompressKey::Version => return Ok(CompressRequest::Version),
        }
    }
    if settings.is_forced {
        settings.policy.existing = ExistingTarget::Overwrite;
    }
    if settings.direction == CompressMode::Unpack {
        settings.policy.verification = Verification::Never;
    }
    Ok(CompressRequest::Convert(settings, files))
}

fn code_width(text: &OsStr) -> Result<CodeWidth, String> {
    let bits: Option<u32> = text.to_str().and_then(|text| text.parse().ok());
    bits.and_then(|bits| CodeWidth::new(bits.clamp(9, 16) as u8))
        .ok_or_else(|| {
            format!(
                "-b takes a number of bits from 9 to 16, not '{}'",
                masked(text)
            )
        })
}

fn threads(text: &OsStr) -> Result<Threads, String> {
    Threads::parse(&text.to_string_lossy()).map_err(|_| {
        let text = masked(text);
        format!("-T takes a number of threads from 0 to {MAX_THREADS}, not '{text}'")
    })
}
