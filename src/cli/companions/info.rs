//! lzmainfo.

use super::operand::{open, shown_name};
use super::usage::{conclude, misuse, print_help, print_version};
use crate::Format;
use crate::cli::message::{self, Problem};
use crate::cli::options::parse::{Operands, ParsedItem};
use crate::cli::options::{Opt, OptionTable, Section};
use crate::cli::print::print;
use std::ffi::{OsStr, OsString};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

#[derive(Clone, Copy)]
pub(in crate::cli) enum InfoKey {
    Help,
    Version,
}

pub(in crate::cli) static OPTIONS: OptionTable<InfoKey> = OptionTable(&[Section {
    title: "Options",
    options: &[
        Opt::new(InfoKey::Help, "", &["help"], "print this help"),
        Opt::new(InfoKey::Version, "", &["version"], "print the version"),
    ],
}]);

pub(in crate::cli) fn run(name: &'static str, arguments: Vec<OsString>) -> ExitCode {
    message::set_program(name);
    conclude(describe_all(arguments), 1)
}

fn describe_all(arguments: Vec<OsString>) -> Result<ExitCode, Problem> {
    let mut files = Vec::new();
    for item in OPTIONS.parse(arguments, Operands::from_environment()) {
        match item.map_err(misuse)? {
            ParsedItem::Operand(file) => files.push(file),
            ParsedItem::Option {
                key: InfoKey::Version,
                ..
            } => return Ok(print_version()),
            ParsedItem::Option {
                key: InfoKey::Help, ..
            } => {
                return Ok(print_help(&format!(
                    "[FILE]...\nPrints the header of each .lzma FILE, or of standard input.\n{}",
                    OPTIONS.help()
                )));
            }
        }
    }
    if files.is_empty() {
        print(describe("-".as_ref(), open("-".as_ref())?)?)?;
        return Ok(ExitCode::SUCCESS);
    }
    // The blank lines are where scripts written for LZMA Utils expect them.
    print(b"\n")?;
    for file in &files {
        let Ok(input) = open(file).map_err(Problem::print) else {
            continue;
        };
        let is_named = file != "-";
        match describe(file, input) {
            Ok(text) if is_named => print([file.as_bytes(), text.as_bytes()].join(&b'\n'))?,
            Ok(text) => print(text)?,
            Err(problem) => problem.print(),
        }
        if is_named {
            print(b"\n")?;
        }
    }
    Ok(message::status().into())
}

fn describe(file: &OsStr, mut input: impl Read) -> Result<String, Problem> {
    let name = shown_name(file);
    let mut header = [0; 13];
    input
        .read_exact(&mut header)
        .map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                Problem::error("File is too small to be a .lzma file").about(name)
            }
            _ => Problem::io(name, &error),
        })?;
    let [properties, d0, d1, d2, d3, size @ ..] = header;
    let (lc, lp, pb) = (properties % 9, properties / 9 % 5, properties / 45);
    if pb > 4 || (lc + lp > 4 && Format::detect(&header) != Some(Format::Lzma)) {
        return Err(Problem::error("Not a .lzma file").about(name));
    }
    let rounded_mib = |bytes: u64| (bytes >> 19).div_ceil(2);
    let size = match u64::from_le_bytes(size) {
        u64::MAX => "Unknown".to_owned(),
        bytes => format!("{} MB ({bytes} bytes)", rounded_mib(bytes)),
    };
    let dictionary = u32::from_le_bytes([d0, d1, d2, d3]);
    Ok(format!(
        "Uncompressed size:             {size}\n\
         Dictionary size:               {} MB (2^{} bytes)\n\
         Literal context bits (lc):     {lc}\n\
         Literal pos bits (lp):         {lp}\n\
         Number of pos bits (pb):       {pb}\n",
        rounded_mib(dictionary.into()),
        dictionary.max(1).ilog2(),
    ))
}
