//! Compressing, decompressing and testing, as the many-files runner wants them.

use super::inputs;
use super::limits::coding_problem;
use super::pack::XzPacker;
use super::progress::{self, Ordinal, ProgressMeter};
use super::settings::{Container, Operation, XzSettings};
use super::suffix::Suffixes;
use super::unpack::XzUnpacker;
use crate::cli::batch::BatchBudget;
use crate::cli::message::{Problem, Report, RunStatus, Verbosity};
use crate::cli::output_style::OutputStyle;
use crate::cli::replace::{
    AcceptedFiles, Conversion, Destination, ExistingTarget, FileWork, Policy, SourceFate,
    SourceFile, Verification, Zeros,
};
use crate::{Format, push};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

enum PackerOrUnpacker {
    Pack(Box<XzPacker>),
    Unpack(Box<XzUnpacker>),
}

/// Settings that were checked against one another and against the machine.
pub(super) struct XzConverter<'a> {
    settings: &'a XzSettings,
    coder: PackerOrUnpacker,
    suffixes: Suffixes,
}

/// Why the options cannot go together, if so.
fn conflict(settings: &XzSettings) -> Option<&'static str> {
    let compresses = settings.operation == Operation::Compress;
    let partial = settings.range.is_some() || settings.recover;
    Some(match settings.container {
        Container::Only(Format::Lzip) if compresses => {
            "Compression of lzip files (.lz) is not supported"
        }
        Container::Raw if settings.suffix.is_none() && !settings.only_filters() => {
            "With --format=raw, --suffix=.SUF is required unless writing to stdout"
        }
        _ if settings.style == OutputStyle::Machine => {
            "Compression and decompression with --robot are not supported yet."
        }
        container
            if compresses && settings.stores_size && container != Container::Only(Format::Lzma) =>
        {
            "--lzma-size needs --format=lzma"
        }
        container if compresses && settings.rsyncable && !container.writes_xz() => {
            "--rsyncable works only with the .xz format"
        }
        _ if compresses && settings.rsyncable && !settings.block_list.is_empty() => {
            "--rsyncable and --block-list cannot be combined"
        }
        _ if settings.range.is_some() && settings.recover => {
            "--range and --recover cannot be combined"
        }
        // The output of a damaged file would be dropped with all that was saved.
        _ if settings.recover && settings.target.is_some() => {
            "--recover cannot be combined with --output"
        }
        // A part must never pass for the whole file, least of all replace it.
        _ if partial && (compresses || !settings.only_filters()) => {
            "--range and --recover need --decompress --stdout, or --test"
        }
        _ => return None,
    })
}

impl<'a> XzConverter<'a> {
    pub(super) fn new(settings: &'a XzSettings, notices: &mut Report) -> Result<Self, Problem> {
        if let Some(reason) = conflict(settings) {
            return Err(Problem::error(reason));
        }
        let compresses = settings.operation == Operation::Compress;
        let writes_blocks = compresses && settings.container.writes_xz();
        if !settings.block_list.is_empty() && !writes_blocks {
            notices.note(
                Verbosity::Warnings,
                "--block-list is ignored unless compressing to the .xz format",
            );
        }
        if settings.container == Container::Raw && settings.chains.plain_preset().is_some() {
            notices.note(
                Verbosity::Warnings,
                "Using a preset in raw mode is discouraged.",
            );
            notices.note(
                Verbosity::Warnings,
                "The exact options of the presets may vary between software versions.",
            );
        }
        let coder = if compresses {
            PackerOrUnpacker::Pack(XzPacker::new(settings, notices)?.into())
        } else {
            PackerOrUnpacker::Unpack(XzUnpacker::new(settings)?.into())
        };
        Ok(Self {
            settings,
            coder,
            suffixes: Suffixes::new(settings),
        })
    }

    pub(super) fn policy(&self) -> Policy {
        let settings = self.settings;
        let (verification, zeros) = match self.coder {
            PackerOrUnpacker::Pack(_) => (settings.verification, Zeros::Written),
            PackerOrUnpacker::Unpack(_) => (Verification::Never, settings.zeros),
        };
        Policy {
            destination: match settings.operation {
                Operation::Test => Destination::Nowhere,
                _ if settings.to_stdout => Destination::Stdout,
                _ => Destination::File,
            },
            original: if settings.keep {
                SourceFate::Keep
            } else {
                SourceFate::Remove
            },
            existing: if settings.force {
                ExistingTarget::Overwrite
            } else {
                ExistingTarget::Refuse
            },
            durability: settings.durability,
            verification,
            zeros,
            lost_attribute: RunStatus::Warning,
            unremoved_source: RunStatus::Warning,
        }
    }

    pub(super) fn budget(&self) -> BatchBudget {
        let mut budget = match &self.coder {
            PackerOrUnpacker::Pack(packer) => packer.budget(),
            PackerOrUnpacker::Unpack(unpacker) => unpacker.budget(),
        };
        if progress::is_live() {
            budget.memory = 0;
        }
        budget
    }
}

impl Conversion for XzConverter<'_> {
    fn open(&self, name: &Path) -> Result<SourceFile, Problem> {
        let accept = match self.policy().destination {
            Destination::Stdout | Destination::Nowhere => AcceptedFiles::Readable,
            Destination::File if self.settings.target.is_some() => AcceptedFiles::Readable,
            Destination::File if self.settings.force || self.settings.keep => {
                AcceptedFiles::Regular
            }
            Destination::File => AcceptedFiles::Replaceable,
        };
        SourceFile::open(name, accept).map_err(|refusal| refusal.problem(name))
    }

    fn target_name(&self, source: &Path) -> Result<PathBuf, Problem> {
        (self.settings.target.clone()).map_or_else(|| self.suffixes.target(source), Ok)
    }

    fn has_target_for_stdin(&self) -> bool {
        self.settings.target.is_some()
    }

    fn memory(&self, source: &SourceFile) -> u64 {
        let size = source.size().unwrap_or(u64::MAX);
        match &self.coder {
            PackerOrUnpacker::Pack(packer) => packer.memory(size),
            PackerOrUnpacker::Unpack(unpacker) => unpacker.memory(size),
        }
    }

    fn convert(&self, mut work: FileWork<'_, '_>) -> Result<(), Problem> {
        let ordinal = Ordinal {
            number: work.source.number,
            total: inputs::total(self.settings),
        };
        let mut meter = ProgressMeter::new(work.source, ordinal);
        let result = match &self.coder {
            PackerOrUnpacker::Pack(packer) => packer.pack(&mut work, &mut meter),
            PackerOrUnpacker::Unpack(unpacker) => unpacker.unpack(&mut work, &mut meter),
        };
        meter.finish(&result, work.report);
        result.map_err(|error| coding_problem(work.source.name(), error))
    }

    fn decoder(&self, threads: NonZeroUsize) -> crate::Result<push::Decoder> {
        match &self.coder {
            PackerOrUnpacker::Pack(packer) => packer.decoder(threads),
            PackerOrUnpacker::Unpack(_) => Err(crate::Error::InvalidOptions(
                "Only compression can be verified",
            )),
        }
    }
}
