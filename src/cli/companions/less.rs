//! Running less on one of several files, with the prompt and the keys that it has when it is given them all.
//!
//! less unpacks a file only through a shell command with the file's name in it. So each file gets a less of its own,
//! which reads a pipe, and the keys that go to another file make it exit with a status that says where to.

use crate::cli::message::{Problem, masked};
use crate::cli::os::child::hand_over;
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::process::Command;

/// What the user asked for as less ended. Each is its own exit status.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum LessExit {
    Next = b'n',
    Previous = b'p',
    First = b'x',
    Quit = b'q',
}

impl LessExit {
    pub(super) fn from_status(status: u8) -> Option<Self> {
        let all = [Self::Next, Self::Previous, Self::First, Self::Quit];
        all.into_iter().find(|&each| each as u8 == status)
    }
}

pub(super) fn command(options: &[OsString]) -> Command {
    let mut less = Command::new("less");
    less.env_remove("LESSOPEN")
        .env_remove("LESSCLOSE")
        .args(options);
    less
}

/// The less that shows `files[index]`.
pub(super) fn command_for(
    options: &[OsString],
    files: &[OsString],
    index: usize,
) -> Result<Command, Problem> {
    let mut less = command(options);
    // The user's own prompts come later, and so win.
    let mut settings = OsString::from(prompts(files, index));
    settings.extend(std::env::var_os("LESS"));
    less.env("LESS", settings);
    if files.len() > 1 {
        let pipe = io::pipe().and_then(|(reader, mut writer)| {
            writer
                .write_all(keys(index, files.len()).as_bytes())
                .map(|()| reader)
        });
        let pipe = pipe.map_err(|error| Problem::io("pipe", &error))?;
        let path = hand_over(&mut less, pipe.into());
        less.env("LESSKEYIN_SYSTEM", path);
    }
    Ok(less)
}

/// A lesskey file. At either end of the list, less is left to say that there is no such file.
fn keys(index: usize, count: usize) -> String {
    let mut keys = Vec::from(["q", "Q", ":q", ":Q", "ZZ"].map(|key| (key, LessExit::Quit)));
    if index > 0 {
        keys.extend([(":p", LessExit::Previous), (":x", LessExit::First)]);
    }
    if index + 1 < count {
        keys.push((":n", LessExit::Next));
    }
    let line = |(key, to): (&str, LessExit)| format!("{key} quit {}\n", char::from(to as u8));
    keys.into_iter().map(line).collect()
}

/// The options that set the short, medium and long prompts and the answer to `=`.
fn prompts(files: &[OsString], index: usize) -> String {
    let mut title = literal(&files[index]);
    if files.len() > 1 {
        title += &format!(" (file {} of {})", index + 1, files.len());
    }
    let next = files
        .get(index + 1)
        .map(|next| format!(" - Next\\: {}", literal(next)));
    let end = format!("?e(END){}", next.unwrap_or_default());
    format!(
        "-Ps?n{title} .{end}.%t$\
         -Pm?n{title} .{end}:?pB%pB\\%:byte %bB..%t$\
         -PM{title} ?ltlines %lt-%lb .{end}:?pB%pB\\%..%t$\
         -P={title} ?ltlines %lt-%lb .byte %bB {end}:?pB%pB\\%..%t$"
    )
}

/// A name as a prompt shows it. A dollar sign would end the option, and has no escape.
fn literal(name: &OsStr) -> String {
    let mut text = String::new();
    for character in masked(name).to_string().replace('$', "?").chars() {
        text.extend("?:.%\\".contains(character).then_some('\\'));
        text.push(character);
    }
    text
}
