//! What a command has to say of its work on a file.

use super::sink::OutputSink;
use super::source::SourceFile;
use crate::cli::message::{Problem, Report};
use crate::push;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

/// What a command does with each file.
pub(crate) trait Conversion: Sync {
    /// Opens and vets a named file, usually by [`SourceFile::open`].
    fn open(&self, name: &Path) -> Result<SourceFile, Problem>;

    /// The name of the file that replaces `source`. A problem comes out when the sink is opened.
    fn target_name(&self, source: &Path) -> Result<PathBuf, Problem>;

    /// Whether `target_name` serves standard input too.
    fn has_target_for_stdin(&self) -> bool {
        false
    }

    /// The bytes that this regular file takes beside others, verification included. If that is more than the whole
    /// budget, it runs alone.
    fn memory(&self, source: &SourceFile) -> u64;

    /// Reads the source and writes the sink. After an error the target is dropped and the source stays.
    fn convert(&self, work: FileWork<'_, '_>) -> Result<(), Problem>;

    /// A decoder that undoes `convert`, to verify it.
    fn decoder(&self, threads: NonZeroUsize) -> crate::Result<push::Decoder>;
}

/// One file's share of the machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ResourceShare {
    /// The most cores to use, when other files leave them free.
    pub(crate) threads: NonZeroUsize,
    /// The bytes set aside for a file that runs beside others.
    pub(crate) memory: Option<u64>,
}

/// One file's work, as [`Conversion::convert`] gets it.
pub(crate) struct FileWork<'a, 'sink> {
    pub(crate) source: &'a mut SourceFile,
    pub(crate) sink: &'a mut OutputSink<'sink>,
    pub(crate) report: &'a mut Report,
    /// Added to the report only if a file replaces the source in the end.
    pub(crate) epilogue: &'a mut Report,
    /// The output must not depend on it.
    pub(crate) share: ResourceShare,
}
