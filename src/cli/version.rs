//! What the commands say when they are asked who they are.
//!
//! Build systems match the lines of the originals, so those come first, to the letter.

/// The release of XZ Utils that its commands here stand in for.
pub(super) const XZ_UTILS: Release = Release(5, 8, 3);

/// A stable version of XZ Utils.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Release(pub(super) u32, pub(super) u32, pub(super) u32);

impl Release {
    /// The form of robot mode, whose last digit says "stable".
    pub(super) fn number(self) -> u32 {
        self.0 * 10_000_000 + self.1 * 10_000 + self.2 * 10 + 2
    }
}

impl std::fmt::Display for Release {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}.{}.{}", self.0, self.1, self.2)
    }
}

/// Our own line. It names neither XZ Utils nor ncompress, so a script that looks for their versions does not match it.
const OUR_LINE: &str = concat!(
    "lzbox ",
    env!("CARGO_PKG_VERSION"),
    " (this program is lzbox, which stands in for the above)\n"
);

/// The text of `--version` for xz, or for the companion `name`.
pub(super) fn of_xz_utils(name: &str) -> String {
    let library = format!("liblzma {XZ_UTILS}\n");
    let (name, library) = match name {
        "xz" | "xzdec" | "lzmadec" => (name.to_owned(), &*library),
        "lzmainfo" => (name.to_owned(), ""),
        script => (script.replacen("lz", "xz", 1), ""),
    };
    format!("{name} (XZ Utils) {XZ_UTILS}\n{library}{OUR_LINE}")
}

pub(super) fn of_compress() -> String {
    format!("Compress version: (N)compress 5.1\n{OUR_LINE}")
}
