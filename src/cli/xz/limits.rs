//! The memory limits: the user's, and those that follow from the machine.

use super::figures;
use crate::Error;
use crate::cli::message::{self, Problem};
use crate::cli::os::limits;
use crate::cli::output_style::OutputStyle;
use std::path::Path;

/// The user's limits in bytes. `None` is the default.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Limits {
    pub(super) compress: Option<u64>,
    pub(super) decompress: Option<u64>,
    pub(super) threaded_decompress: Option<u64>,
}

impl Limits {
    pub(super) fn all(limit: Option<u64>) -> Self {
        Self {
            compress: limit,
            decompress: limit,
            threaded_decompress: limit,
        }
    }

    pub(super) fn for_threaded_decompression(&self) -> u64 {
        (self
            .threaded_decompress
            .unwrap_or_else(limits::memory_for_threads))
        .min(self.decompress.unwrap_or(u64::MAX))
    }

    /// The text of `--info-memory`.
    pub(super) fn describe(&self, style: OutputStyle) -> String {
        let sizes = [
            limits::physical_memory(),
            self.compress.unwrap_or(0),
            self.decompress.unwrap_or(0),
            self.for_threaded_decompression(),
            limits::memory_for_threads(),
        ];
        let cores = limits::cores();
        if style == OutputStyle::Machine {
            return format!(
                "{}\t{cores}\n",
                sizes.map(|size| size.to_string()).join("\t")
            );
        }
        figures::follow_locale();
        let [physical, compress, decompress, threaded, default] = sizes.map(|size| match size {
            0 | u64::MAX => "Disabled".to_owned(),
            _ => format!(
                "{} MiB ({} B)",
                figures::mebibytes(size),
                figures::count(size)
            ),
        });
        format!(
            "Hardware information:\n  \
               Amount of physical memory (RAM):  {physical}\n  \
               Number of processor threads:      {cores}\n\n\
             Memory usage limits:\n  \
               Compression:                      {compress}\n  \
               Decompression:                    {decompress}\n  \
               Multi-threaded decompression:     {threaded}\n  \
               Default for -T0:                  {default}\n"
        )
    }
}

/// The sentence that sets a need beside its limit.
pub(super) fn requirement(needed: u64, limit: u64) -> String {
    let limit = match limit {
        u64::MAX => "The limiter is disabled".to_owned(),
        // So small a limit is most likely a forgotten suffix, which rounding would hide.
        ..0x10_0000 => format!("The limit is {} B", figures::count(limit)),
        _ => format!("The limit is {} MiB", figures::mebibytes(limit)),
    };
    format!(
        "{} MiB of memory is required. {limit}.",
        figures::mebibytes(needed)
    )
}

/// Like [`Problem::coding`], and for a memory limit it also says how much is needed.
pub(super) fn coding_problem(name: &Path, error: impl Into<Error>) -> Problem {
    match error.into() {
        error @ Error::MemoryLimit { needed, limit } => {
            let (program, requirement) = (message::program(), requirement(needed, limit));
            Problem::error(format_args!("{error}\n{program}: {requirement}")).about(name)
        }
        error => Problem::coding(name, error),
    }
}
