//! xzless and xzmore.

use super::content::OpenedOperand;
use super::feeds::Feeds;
use super::less::{self, LessExit};
use super::tool::{spawn, split_options};
use super::usage::{answer, conclude, misuse};
use crate::cli::message::{self, Problem, masked};
use crate::cli::os::child::{InterruptsIgnored, read_key};
use crate::cli::print::print;
use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal};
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

fn page_one(mut pager: Command, content: OpenedOperand) -> Result<u8, Problem> {
    let mut feeds = Feeds::default();
    pager.stdin(feeds.add(content)?);
    page(pager, feeds)
}

fn page_standard_input(pager: Command) -> Result<ExitCode, Problem> {
    if io::stdin().is_terminal() {
        return Err(misuse("No file given"));
    }
    page_one(pager, OpenedOperand::open("-".as_ref())?).map(ExitCode::from)
}

fn less(arguments: Vec<OsString>) -> Result<ExitCode, Problem> {
    let is_option = |word: &[u8]| matches!(word, [b'-' | b'+', _, ..]);
    let (options, files) = split_options(arguments, b"#DOPTbhjkoptxyz", is_option);
    if let Some(status) = options.iter().find_map(|option| answer(option, LESS_HELP)) {
        return Ok(status);
    }
    if files.is_empty() {
        return page_standard_input(less::command(&options));
    }
    let (mut index, mut status, mut way) = (0, None, LessExit::Next);
    while let Some(file) = files.get(index) {
        let mut less = less::command_for(&options, &files, index)?;
        let content = OpenedOperand::open(file).map_err(Problem::print).ok();
        let is_missing = content.is_none();
        let ended = match content.filter(|content| !content.is_readable_by_name()) {
            Some(content) => page_one(less, content)?,
            None => {
                less.arg("--").arg(file);
                page(less, Feeds::default())?
            }
        };
        let asked = LessExit::from_status(ended);
        if !is_missing || status.is_none() {
            status = Some(if asked.is_some() { 0 } else { ended });
        }
        way = match (asked, files.get(index + 1)) {
            (Some(way), _) => way,
            _ if is_missing => way,
            // It ended by itself, or is too old to take our keys.
            (None, Some(next)) if ended == 0 => match ask_about(next)? {
                PagerAnswer::Show => LessExit::Next,
                PagerAnswer::Skip => {
                    index += 1;
                    LessExit::Next
                }
                PagerAnswer::Quit => LessExit::Quit,
            },
            (None, _) => LessExit::Quit,
        };
        (index, way) = match way {
            LessExit::Quit => break,
            LessExit::Previous if index > 0 => (index - 1, way),
            LessExit::First => (0, LessExit::Next),
            LessExit::Previous | LessExit::Next => (index + 1, LessExit::Next),
        };
    }
    Ok(ExitCode::from(status.unwrap_or(0)))
}

enum PagerAnswer {
    Show,
    Skip,
    Quit,
}

/// Asks the user, if there is one at the terminal, before the next file takes the screen.
fn ask_about(next: &OsStr) -> Result<PagerAnswer, Problem> {
    if !io::stdin().is_terminal() || !io::stdout().is_terminal() {
        return Ok(PagerAnswer::Show);
    }
    print(format!("--More--(Next file: {})", masked(next)))?;
    let key = read_key().unwrap_or(b'q');
    print("\n")?;
    Ok(match key {
        b'e' | b'q' | CONTROL_C => PagerAnswer::Quit,
        b's' => PagerAnswer::Skip,
        _ => PagerAnswer::Show,
    })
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
        let content = match OpenedOperand::open(file) {
            Ok(content) => content,
            Err(problem) => {
                problem.print();
                continue;
            }
        };
        match status.map(|_| ask_about(file)).transpose()? {
            Some(PagerAnswer::Quit) => break,
            Some(PagerAnswer::Skip) => continue,
            Some(PagerAnswer::Show) | None => {}
        }
        print(format!("------> {} <------\n", masked(file)))?;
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
