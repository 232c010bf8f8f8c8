//! Whether results are laid out for people or for scripts.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OutputStyle {
    Human,
    /// `xz --robot` or `bench --json`.
    Machine,
}
