//! xzless and xzmore.

use super::content::Content;
use super::tool::{Feeds, spawn, split_options};
use super::{answer, conclude, misuse};
use crate::cli::message::{self, Problem, masked};
use crate::cli::replace::{Stdout, Zeros};
use crate::cli::scratch::Scratch;
use crate::sys::child::{InterruptsIgnored, hand_over, read_key};
use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

const LESS_HELP: &str = "[OPTION]... [FILE]...\n\
    Shows the unpacked contents of each FILE, or of standard input, in less.\n\
    The options are those of less.\n";
const MORE_HELP: &str = "[FILE]...\n\
    Shows the unpacked contents of each FILE, or of standard input, in $PAGER or else more.\n\
    Between files, q or e ends and s skips the next one.\n";

const CONTROL_C: u8 = 3;

pub(in crate::cli) fn run(name: &'static str, arguments: Vec<OsString>) -> ExitCode {
    message::set_program(name);
    let show = if name.ends_with("less") { less } else { more };
    conclude(show(arguments), 1)
}

fn page(pager: Command, feeds: Feeds) -> Result<u8, Problem> {
    let pager = spawn(pager)?;
    let _ignored = InterruptsIgnored::new();
    Ok(feeds.start().wait_for(pager)?.status)
}

fn page_one(mut pager: Command, content: Content) -> Result<u8, Problem> {
    let mut feeds = Feeds::default();
    pager.stdin(feeds.add(content)?);
    page(pager, feeds)
}

fn page_standard_input(pager: Command) -> Result<ExitCode, Problem> {
    if io::stdin().is_terminal() {
        return Err(misuse("No file given"));
    }
    page_one(pager, Content::open("-".as_ref())?).map(ExitCode::from)
}

fn less(arguments: Vec<OsString>) -> Result<ExitCode, Problem> {
    let is_option = |word: &[u8]| matches!(word, [b'-' | b'+', _, ..]);
    let (options, files) = split_options(arguments, b"#DOPTbhjkoptxyz", is_option);
    if let Some(status) = options.iter().find_map(|option| answer(option, LESS_HELP)) {
        return Ok(status);
    }
    let mut less = Command::new("less");
    // less would put the names in these shell commands.
    less.env_remove("LESSOPEN")
        .env_remove("LESSCLOSE")
        .args(options);
    if files.is_empty() {
        return page_standard_input(less);
    }
    less.args(["-f", "--"]);
    let scratch = Scratch::new().ok();
    let mut feeds = Feeds::default();
    for (index, file) in files.iter().enumerate() {
        match Content::open(file) {
            Ok(content) if !content.is_readable_by_name() => {
                let pipe = hand_over(&mut less, feeds.add(content)?.into());
                let link = scratch
                    .as_ref()
                    .and_then(|scratch| alias(scratch, index, file, &pipe));
                less.arg(link.unwrap_or(pipe))
            }
            Ok(_) => less.arg(file),
            // less says so again, where the screen does not hide it.
            Err(problem) => {
                problem.print();
                less.arg(file)
            }
        };
    }
    page(less, feeds).map(ExitCode::from)
}

/// A path to `pipe` that ends in the file's name, for the prompt to show.
fn alias(scratch: &Scratch, index: usize, file: &OsStr, pipe: &Path) -> Option<PathBuf> {
    let folder = scratch.path().join((index + 1).to_string());
    let link = folder.join(Path::new(file).file_name()?);
    std::fs::create_dir(&folder).ok()?;
    std::os::unix::fs::symlink(pipe, &link).ok()?;
    Some(link)
}

fn more(arguments: Vec<OsString>) -> Result<ExitCode, Problem> {
    let is_option = |word: &[u8]| word.starts_with(b"--");
    let (options, files) = split_options(arguments, b"", is_option);
    if let Some(option) = options.first() {
        let unknown = || misuse(format_args!("{}: Unknown option", masked(option)));
        return answer(option, MORE_HELP).ok_or_else(unknown);
    }
    if files.is_empty() {
        return page_standard_input(chosen_pager());
    }
    let mut status = None;
    for file in &files {
        let content = match Content::open(file) {
            Ok(content) => content,
            Err(problem) => {
                problem.print();
                continue;
            }
        };
        if status.is_some() && io::stdin().is_terminal() && io::stdout().is_terminal() {
            say(&format!("--More--(Next file: {})", masked(file)))?;
            let key = read_key().unwrap_or(b'q');
            say("\n")?;
            match key {
                b'e' | b'q' | CONTROL_C => break,
                b's' => continue,
                _ => {}
            }
        }
        say(&format!("------> {} <------\n", masked(file)))?;
        status = status.max(Some(page_one(chosen_pager(), content)?));
    }
    Ok(ExitCode::from(status.unwrap_or(0)))
}

/// `PAGER` is by convention a shell command. It only ever reads a pipe.
fn chosen_pager() -> Command {
    let Some(line) = std::env::var_os("PAGER").filter(|line| !line.is_empty()) else {
        return Command::new("more");
    };
    let mut shell = Command::new("/bin/sh");
    shell.arg("-c").arg(line);
    shell
}

fn say(text: &str) -> Result<(), Problem> {
    (Stdout::new(Zeros::Written).write_all(text.as_bytes()))
        .map_err(|error| Problem::coding("(stdout)", error))
}
