//! xzdiff and xzcmp.

use super::content::OpenedOperand;
use super::feeds::Feeds;
use super::tool::{chosen_command, spawn, split_options};
use super::usage::{TROUBLE, answer, conclude, misuse};
use crate::cli::message::{self, Problem};
use crate::cli::os::child::{can_hand_over, hand_over};
use crate::cli::os::draft::FileDraft;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;
use std::process::ExitCode;

const HELP: &str = "[OPTION]... FILE1 [FILE2]\n\
    Compares the unpacked contents of two files. FILE2 is by default FILE1 without its suffix.\n\
    The options are those of diff for xzdiff, and of cmp for xzcmp.\n";

/// Suffixes that follow a dot or a dash.
const SUFFIXES: &[&str] = &[
    "xz", "lzma", "lz", "Z", "z", "gz", "bz2", "lzo", "zst", "lz4",
];
/// Suffixes that stand for `.tar` and one of the above.
const TAR_SUFFIXES: &[&str] = &["txz", "tlz", "taz", "tgz", "tbz", "tbz2", "tzo", "tzst"];

pub(in crate::cli) fn run(name: &'static str, arguments: Vec<OsString>) -> ExitCode {
    message::set_program(name);
    conclude(compare(name, arguments), TROUBLE)
}

fn compare(name: &str, arguments: Vec<OsString>) -> Result<ExitCode, Problem> {
    let (mut command, with_value) = if name.ends_with("cmp") {
        (chosen_command("CMP", &["cmp"]), &b"in"[..])
    } else {
        (chosen_command("DIFF", &["diff"]), &b"CDFILSUWXx"[..])
    };
    let is_option = |word: &[u8]| matches!(word, [b'-', _, ..]);
    let (options, operands) = split_options(arguments, with_value, is_option);
    if let Some(status) = options.iter().find_map(|option| answer(option, HELP)) {
        return Ok(status);
    }
    let files = match &operands[..] {
        [packed] => [packed.clone(), unpacked_name(packed)?],
        [first, second] => [first.clone(), second.clone()],
        _ => return Err(misuse("One or two files are needed")),
    };
    command.args(options).arg("--");

    let mut feeds = Feeds::default();
    let _removed_on_drop;
    if files == ["-", "-"] {
        command
            .args(&files)
            .stdin(feeds.add(OpenedOperand::open(&files[0])?)?);
    } else {
        let open = |file| {
            OpenedOperand::open(file)
                .map(|content| (!content.is_readable_by_name()).then_some(content))
        };
        // One file goes through standard input, so a pipe needs a path only if both files need pipes.
        match (open(&files[0])?, open(&files[1])?) {
            (None, None) => command.args(&files),
            (Some(first), None) => command.stdin(feeds.add(first)?).arg("-").arg(&files[1]),
            (None, Some(second)) => command.arg(&files[0]).arg("-").stdin(feeds.add(second)?),
            (Some(first), Some(second)) => {
                let path;
                if can_hand_over() {
                    path = hand_over(&mut command, feeds.add(first)?.into());
                } else {
                    (_removed_on_drop, path) = unpack_to_file(first)?;
                }
                command.arg(path).arg("-").stdin(feeds.add(second)?)
            }
        };
    }
    let child = spawn(command)?;
    let ending = feeds.start().wait_for(child)?;
    Ok(ExitCode::from(if ending.missed_input {
        TROUBLE
    } else {
        ending.status
    }))
}

fn unpack_to_file(content: OpenedOperand) -> Result<(FileDraft, PathBuf), Problem> {
    let folder = std::env::temp_dir();
    let failed = |error| Problem::failed(&folder, "Cannot make a temporary file", &error);
    let (draft, path) = FileDraft::scratch(&folder).map_err(failed)?;
    content.pour((draft.file().and_then(|file| file.try_clone())).map_err(failed)?)?;
    Ok((draft, path))
}

fn unpacked_name(packed: &OsStr) -> Result<OsString, Problem> {
    let name = packed.as_bytes();
    let cut = name.iter().rposition(|byte| b".-".contains(byte));
    let (stem, suffix) = name.split_at(cut.unwrap_or(name.len()));
    let is_in = |list: &[&str], suffix: &[u8]| list.iter().any(|known| known.as_bytes() == suffix);
    match suffix {
        [_, rest @ ..] if is_in(SUFFIXES, rest) => Ok(OsString::from_vec(stem.to_vec())),
        [b'.', rest @ ..] if is_in(TAR_SUFFIXES, rest) => {
            Ok(OsString::from_vec([stem, b".tar"].concat()))
        }
        _ => Err(Problem::error("Unknown compressed file name suffix").about(packed)),
    }
}
