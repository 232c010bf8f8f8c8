//! xzdec and lzmadec.

use super::operand::{open, shown_name};
use super::usage::{conclude, misuse, print_help, print_version};
use crate::cli::diagnosis::{self, Sampling};
use crate::cli::drain::drain;
use crate::cli::message::{self, Problem, Verbosity};
use crate::cli::options::parse::{Operands, ParsedItem};
use crate::cli::options::{Opt, OptionTable, Section};
use crate::cli::os::sandbox::{self, Rights};
use crate::cli::replace::{Stdout, Zeros};
use crate::{Decoder, DecoderOptions, Error, Format};
use std::ffi::OsString;
use std::process::ExitCode;

#[derive(Clone, Copy)]
pub(in crate::cli) enum DecKey {
    AlwaysSo,
    Quiet,
    Help,
    Version,
}

#[rustfmt::skip]
pub(in crate::cli) static OPTIONS: OptionTable<DecKey> = OptionTable(&[Section {
    title: "Options",
    options: &[
        Opt::new(DecKey::AlwaysSo, "d", &["decompress", "uncompress"], "unpack, as it always does"),
        Opt::new(DecKey::AlwaysSo, "k", &["keep"], "keep the files, as it always does"),
        Opt::new(DecKey::AlwaysSo, "c", &["stdout", "to-stdout"], "write to standard output, as it always does"),
        Opt::new(DecKey::AlwaysSo, "Q", &["no-warn"], "never exit with status 2, as it never does"),
        Opt::new(DecKey::Quiet, "q", &["quiet"], "given twice, print no errors"),
        Opt::new(DecKey::Help, "h", &["help"], "print this help"),
        Opt::new(DecKey::Version, "V", &["version"], "print the version"),
    ],
}]);

pub(in crate::cli) fn run(name: &'static str, arguments: Vec<OsString>) -> ExitCode {
    message::set_program(name);
    conclude(unpack(name, arguments), 1)
}

fn unpack(name: &str, arguments: Vec<OsString>) -> Result<ExitCode, Problem> {
    let (format, suffix) = match name {
        "xzdec" => (Format::Xz, ".xz"),
        _ => (Format::Lzma, ".lzma"),
    };
    let (mut files, mut quiet) = (Vec::new(), 0);
    for item in OPTIONS.parse(arguments, Operands::from_environment()) {
        match item.map_err(misuse)? {
            ParsedItem::Operand(file) => files.push(file),
            ParsedItem::Option { key, .. } => match key {
                DecKey::AlwaysSo => {}
                DecKey::Quiet => quiet += 1,
                DecKey::Version => return Ok(print_version()),
                DecKey::Help => {
                    return Ok(print_help(&format!(
                        "[OPTION]... [FILE]...\n\
                         Unpacks each {suffix} FILE, or standard input, to standard output.\n{}",
                        OPTIONS.help()
                    )));
                }
            },
        }
    }
    if quiet >= 2 {
        message::set_verbosity(Verbosity::Silent);
    }
    if files.is_empty() {
        files.push("-".into());
    }
    sandbox::restrict(Rights::ReadFiles);
    let mut output = Stdout::new(Zeros::Written);
    for (index, file) in files.iter().enumerate() {
        let input = open(file)?;
        if index + 1 == files.len() {
            sandbox::restrict(Rights::DescriptorsOnly);
        }
        let mut decoder =
            Decoder::with_format(Sampling::new(input), format, &DecoderOptions::default());
        if let Err(error) = drain(&mut decoder, &mut output) {
            let error = match Error::from(error) {
                // lzmadec takes nearly any header, and fails on the data behind it.
                error @ (Error::UnknownFormat | Error::Corrupt(_) | Error::Truncated)
                    if decoder.total_out() == 0 && !format.matches(decoder.get_mut().sample()) =>
                {
                    diagnosis::with_kind(error, decoder.get_mut().sample())
                }
                error => diagnosis::with_trailing_data(error, &decoder),
            };
            return Err(Problem::coding(shown_name(file), error));
        }
    }
    Stdout::close().map(|()| ExitCode::SUCCESS)
}
