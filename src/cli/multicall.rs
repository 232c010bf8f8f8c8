//! The `lzbox` command, which runs the others by name and describes them.

use std::ffi::{OsStr, OsString};
use std::fmt::Write as _;
use std::io::Write as _;
use std::process::ExitCode;

use super::commands::{COMMANDS, all_names, find};
use super::message::help_hint;
use super::options::parse::{Operands, ParsedItem};
use super::options::{Opt, OptionReference, OptionTable, Section, Values, completion, manual};
use super::print::print_text;

#[derive(Clone, Copy)]
enum MulticallKey {
    List,
    Generate,
    Help,
    Version,
}

static OPTIONS: OptionTable<MulticallKey> = OptionTable(&[Section {
    title: "Options",
    options: &[
        Opt::new(
            MulticallKey::List,
            "",
            &["list"],
            "print the name of every command, one a line",
        ),
        Opt::new(
            MulticallKey::Generate,
            "",
            &["generate"],
            "print a description of the options of COMMAND",
        )
        .value("KIND", Values::Words(&["bash", "fish", "roff", "zsh"]))
        .detail(
            "KIND is `bash`, `fish` or `zsh` for that shell's completion script, or `roff` for \
                 the option list of the manual page.",
        ),
        Opt::new(MulticallKey::Help, "h", &["help"], "print this help"),
        Opt::new(
            MulticallKey::Version,
            "V",
            &["version"],
            "print the version",
        ),
    ],
}]);

pub(super) fn run(arguments: Vec<OsString>) -> ExitCode {
    dispatch(arguments).unwrap_or_else(|problem| {
        let _ = writeln!(
            std::io::stderr(),
            "lzbox: {problem}\nlzbox: {}",
            help_hint("lzbox")
        );
        ExitCode::FAILURE
    })
}

fn dispatch(arguments: Vec<OsString>) -> Result<ExitCode, String> {
    let mut items = OPTIONS.parse(arguments, Operands::EndOptions);
    let mut generate = None;
    let text = loop {
        let item = match items.next() {
            Some(item) => item,
            None if generate.is_none() => break help(),
            None => return Err("No command given".to_owned()),
        };
        match item.map_err(|error| error.to_string())? {
            ParsedItem::Option { key, value, .. } => match key {
                MulticallKey::Generate => generate = value,
                MulticallKey::List => {
                    break all_names().flat_map(|(_, name)| [name, "\n"]).collect();
                }
                MulticallKey::Help => break help(),
                MulticallKey::Version => break format!("lzbox {}\n", env!("CARGO_PKG_VERSION")),
            },
            ParsedItem::Operand(name) => match generate {
                Some(kind) => break describe(&kind, &name)?,
                None if name == "help" => match &items.rest()[..] {
                    [] => break help(),
                    [name, ..] => return dispatch(vec![name.clone(), "--help".into()]),
                },
                None => {
                    let (command, name) = find(&name).ok_or_else(|| unknown(&name))?;
                    return Ok((command.run)(name, items.rest()));
                }
            },
        }
    };
    Ok(print_text("lzbox", &text))
}

fn unknown(name: &OsStr) -> String {
    format!("{}: Unknown command", name.to_string_lossy().escape_debug())
}

fn help() -> String {
    let mut text = String::from(
        "Usage: lzbox COMMAND [ARGUMENT]...\n\
         Runs one of the commands below. A link with a command's name does the same.\n\n Commands:\n",
    );
    for command in COMMANDS {
        let _ = writeln!(
            text,
            "  {}\n      {}",
            command.names.join(", "),
            command.summary
        );
    }
    text + &OPTIONS.help() + "\n'lzbox help COMMAND' gives the help of a command.\n"
}

fn describe(kind: &OsStr, name: &OsStr) -> Result<String, String> {
    let subcommands: Vec<_> = all_names()
        .map(|(command, name)| (name, command.summary))
        .collect();
    let subject = if name == "lzbox" {
        completion::CompletionSubject {
            names: &["lzbox"],
            options: &OPTIONS,
            subcommands: &subcommands,
        }
    } else {
        let (command, name) = find(name).ok_or_else(|| unknown(name))?;
        let options: &dyn OptionReference = (command.options)
            .ok_or_else(|| format!("{name}: This command passes its options to another program"))?;
        completion::CompletionSubject {
            names: command.names,
            options,
            subcommands: &[],
        }
    };
    match kind.to_str() {
        Some("bash") => Ok(completion::bash(&subject)),
        Some("fish") => Ok(completion::fish(&subject)),
        Some("zsh") => Ok(completion::zsh(&subject)),
        Some("roff") => Ok(manual::option_list(subject.options)),
        _ => Err("--generate takes bash, fish, roff or zsh".to_owned()),
    }
}
