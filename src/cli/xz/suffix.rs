//! The name of a file's other form.

use super::settings::{Container, Operation, XzSettings};
use crate::Format;
use crate::cli::message::{Problem, masked};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Each compressed suffix, its format, and what replaces it. A format's own suffix comes first.
const KNOWN: [(&str, Format, &str); 5] = [
    (".xz", Format::Xz, ""),
    (".txz", Format::Xz, ".tar"),
    (".lzma", Format::Lzma, ""),
    (".tlz", Format::Lzma, ".tar"),
    (".lz", Format::Lzip, ""),
];

/// The suffix rules of one run.
pub(super) struct Suffixes {
    operation: Operation,
    container: Container,
    custom: Option<OsString>,
}

/// `name` without `suffix`, if that leaves a file's name.
fn stem<'a>(name: &'a Path, suffix: &OsStr) -> Option<&'a OsStr> {
    let stem = name
        .as_os_str()
        .as_bytes()
        .strip_suffix(suffix.as_bytes())?;
    stem.last()
        .is_some_and(|&last| last != b'/')
        .then(|| OsStr::from_bytes(stem))
}

fn joined(stem: &OsStr, suffix: &OsStr) -> PathBuf {
    [stem, suffix].into_iter().collect::<OsString>().into()
}

impl Suffixes {
    pub(super) fn new(settings: &XzSettings) -> Self {
        Self {
            operation: settings.operation,
            container: settings.container,
            custom: settings.suffix.clone(),
        }
    }

    /// The suffixes of the `wanted` formats and the user's own, each with its replacement.
    fn of(&self, wanted: impl Fn(Format) -> bool) -> impl Iterator<Item = (&OsStr, &'static str)> {
        (KNOWN.into_iter())
            .filter(move |&(_, format, _)| self.container != Container::Raw && wanted(format))
            .map(|(suffix, _, replacement)| (OsStr::new(suffix), replacement))
            .chain(self.custom.as_deref().map(|custom| (custom, "")))
    }

    fn written(&self, format: Format) -> bool {
        self.container == Container::Only(format)
            || (self.container, format) == (Container::Auto, Format::Xz)
    }

    pub(super) fn target(&self, source: &Path) -> Result<PathBuf, Problem> {
        let skipped =
            |reason: &str| Problem::warning(format_args!("{reason}, skipping")).about(source);
        if self.operation != Operation::Compress {
            return (self.of(|_| true))
                .find_map(|(suffix, replacement)| {
                    Some(joined(stem(source, suffix)?, replacement.as_ref()))
                })
                .ok_or_else(|| skipped("Filename has an unknown suffix"));
        }
        let suffixes = || {
            self.of(|format| self.written(format))
                .map(|(suffix, _)| suffix)
        };
        if let Some(suffix) = suffixes().find(|suffix| stem(source, suffix).is_some()) {
            return Err(skipped(&format!(
                "File already has '{}' suffix",
                masked(suffix)
            )));
        }
        let suffix = self.custom.as_deref().or_else(|| suffixes().next());
        (suffix.map(|suffix| joined(source.as_os_str(), suffix)))
            .ok_or_else(|| skipped("No suffix to add"))
    }

    /// Whether `-r` takes this file.
    pub(super) fn wanted(&self, name: &Path) -> bool {
        let counts = |format| match (self.operation, self.container) {
            (Operation::List, _) => format == Format::Xz,
            (Operation::Decompress | Operation::Test, Container::Only(only)) => format == only,
            _ => true,
        };
        let packed = self
            .of(counts)
            .any(|(suffix, _)| stem(name, suffix).is_some());
        packed != (self.operation == Operation::Compress)
    }
}
