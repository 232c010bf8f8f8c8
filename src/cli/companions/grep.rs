//! xzgrep, xzegrep and xzfgrep.

use super::content::OpenedOperand;
use super::feeds::Feeds;
use super::tool::{awaits_value, chosen_command, spawn};
use super::usage::{TROUBLE, answer, conclude, misuse, print_version};
use crate::cli::message::{self, Problem, masked};
use crate::cli::print::print;
use crate::cli::replace::{Stdout, Zeros};
use std::ffi::{OsStr, OsString};
use std::io::{self, BufRead, BufReader, Write};
use std::ops::ControlFlow;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::process::{Command, ExitCode, Stdio};

const HELP: &str = "[OPTION]... [-e] PATTERN [FILE]...\n\
    Runs grep on the unpacked contents of each FILE, or of standard input.\n\
    The options are grep's, except those that walk folders.\n";

const MATCH: u8 = 0;
const NO_MATCH: u8 = 1;
const LETTERS_WITH_VALUE: &[u8] = b"ABCDXdefm";
/// Options that we carry out, and keep from grep.
const OUR_LETTERS: &[u8] = b"HLl";

/// The long options that matter here, each with a letter that means the same or parses alike.
const LONG_OPTIONS: &[(&str, u8)] = &[
    ("after-context", b'A'),
    ("before-context", b'B'),
    ("binary", b'U'),
    ("binary-files", b'X'),
    ("context", b'C'),
    ("dereference-recursive", b'R'),
    ("devices", b'D'),
    ("directories", b'd'),
    ("exclude", b'r'),
    ("exclude-dir", b'r'),
    ("exclude-from", b'r'),
    ("file", b'f'),
    ("files-with-matches", b'l'),
    ("files-without-match", b'L'),
    ("group-separator", b'X'),
    ("include", b'r'),
    ("label", b'X'),
    ("max-count", b'm'),
    ("no-filename", b'h'),
    ("null", b'Z'),
    ("recursive", b'r'),
    ("regexp", b'e'),
    ("with-filename", b'H'),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum GrepOutput {
    Lines,
    NamedLines,
    /// The name of each file for which grep has this exit status.
    Names(u8),
}

struct GrepRun {
    usual_grep: &'static [&'static str],
    /// What grep is given, the pattern included.
    options: Vec<OsString>,
    files: Vec<OsString>,
    output: GrepOutput,
    /// What follows a name in a list of names.
    terminator: u8,
}

pub(in crate::cli) fn run(name: &'static str, arguments: Vec<OsString>) -> ExitCode {
    message::set_program(name);
    let result = parse(name, arguments).and_then(|request| match request {
        ControlFlow::Break(status) => Ok(status),
        ControlFlow::Continue(search) => search.all_files().map(ExitCode::from),
    });
    conclude(result, TROUBLE)
}

/// The option letters that `word` stands for, and whether the next word is its value.
fn letters_of(word: &[u8]) -> (&[u8], bool) {
    let Some(long) = word.strip_prefix(b"--") else {
        let letters = &word[1..];
        let end = letters
            .iter()
            .position(|letter| LETTERS_WITH_VALUE.contains(letter));
        let options = end.map_or(letters, |end| &letters[..=end]);
        return (options, awaits_value(letters, LETTERS_WITH_VALUE));
    };
    let prefix = long.split(|&byte| byte == b'=').next().unwrap_or(long);
    let known = LONG_OPTIONS
        .iter()
        .find(|(name, _)| name.as_bytes().starts_with(prefix));
    let letters = known.map_or(&[][..], |(_, letter)| std::slice::from_ref(letter));
    (
        letters,
        prefix == long && awaits_value(letters, LETTERS_WITH_VALUE),
    )
}

/// What is left of `word`, which stands for `letters`, without the options that we carry out.
fn for_grep(word: &[u8], letters: &[u8]) -> Option<OsString> {
    let theirs = letters
        .iter()
        .filter(|letter| !OUR_LETTERS.contains(letter));
    let left: Vec<u8> = match word {
        _ if !letters.is_empty() && theirs.clone().next().is_none() => return None,
        [b'-', b'-', ..] => word.to_vec(),
        _ => (b"-".iter().chain(theirs).chain(&word[1 + letters.len()..]))
            .copied()
            .collect(),
    };
    Some(OsString::from_vec(left))
}

fn parse(name: &str, arguments: Vec<OsString>) -> Result<ControlFlow<ExitCode, GrepRun>, Problem> {
    let (mut options, mut files) = (Vec::new(), Vec::new());
    let mut given = Vec::new();
    let mut words = arguments.into_iter();
    while let Some(word) = words.next() {
        if word == "--" {
            files.extend(&mut words);
            continue;
        } else if !matches!(word.as_bytes(), [b'-', _, ..]) {
            files.push(word);
            continue;
        } else if let Some(status) = answer(&word, HELP) {
            return Ok(ControlFlow::Break(status));
        }
        let (letters, needs_value) = letters_of(word.as_bytes());
        let refuse = |reason| misuse(format_args!("{}: {reason}", masked(&word)));
        for letter in letters {
            match letter {
                b'd' | b'r' | b'R' => return Err(refuse("Option not supported")),
                b'V' => return Ok(ControlFlow::Break(print_version())),
                &letter => given.push(letter),
            }
        }
        let value = needs_value.then(|| words.next().ok_or_else(|| refuse("Option needs a value")));
        let value = value.transpose()?;
        options.extend(for_grep(word.as_bytes(), letters));
        options.extend(value);
    }
    let has = |letter| given.contains(&letter);
    if !has(b'e') && !has(b'f') {
        if files.is_empty() {
            return Err(misuse("Missing pattern"));
        }
        options.extend(["-e".into(), files.remove(0)]);
    }
    if files.is_empty() {
        files.push("-".into());
    }
    // As in XZ Utils, the order of these does not count.
    let output = if has(b'l') {
        GrepOutput::Names(MATCH)
    } else if has(b'L') {
        GrepOutput::Names(NO_MATCH)
    } else if has(b'H') || (files.len() > 1 && !has(b'h')) {
        GrepOutput::NamedLines
    } else {
        GrepOutput::Lines
    };
    Ok(ControlFlow::Continue(GrepRun {
        usual_grep: match &name[2..] {
            "egrep" => &["grep", "-E"],
            "fgrep" => &["grep", "-F"],
            _ => &["grep"],
        },
        options,
        files,
        output,
        terminator: if has(b'Z') { 0 } else { b'\n' },
    }))
}

/// Who puts a file's name before its lines.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LineLabeller {
    Nobody,
    Grep,
    /// For a grep without `--label`, such as BusyBox's.
    Ourselves,
}

impl GrepRun {
    fn grep(&self) -> Command {
        chosen_command("GREP", self.usual_grep)
    }

    fn naming(&self) -> LineLabeller {
        if self.output != GrepOutput::NamedLines {
            return LineLabeller::Nobody;
        }
        let trial = self
            .grep()
            .args(["-c", "-H", "--label=name", "-e", "x"])
            .output();
        match trial {
            Ok(trial) if trial.stdout == b"name:0\n" => LineLabeller::Grep,
            _ => LineLabeller::Ourselves,
        }
    }

    fn all_files(&self) -> Result<u8, Problem> {
        let naming = self.naming();
        let (mut best, mut worst) = (NO_MATCH, 0);
        for file in &self.files {
            let status = match OpenedOperand::open(file) {
                Ok(content) => self.one_file(file, content, naming)?,
                Err(problem) => {
                    problem.print();
                    // As in XZ Utils it still counts as an empty file, which shows with -c and -L.
                    let nothing = OpenedOperand::open("/dev/null".as_ref())?;
                    self.one_file(file, nothing, naming)?.max(TROUBLE)
                }
            };
            (best, worst) = (best.min(status), worst.max(status));
            if status >= 128 {
                break;
            }
        }
        Ok(if worst >= TROUBLE { worst } else { best })
    }

    fn one_file(
        &self,
        file: &OsStr,
        content: OpenedOperand,
        naming: LineLabeller,
    ) -> Result<u8, Problem> {
        let label = match self.output {
            GrepOutput::NamedLines if file == "-" => OsStr::new("(standard input)"),
            _ => file,
        };
        let mut feeds = Feeds::default();
        let mut grep = self.grep();
        grep.stdin(feeds.add(content)?).args(&self.options);
        match naming {
            LineLabeller::Nobody if self.output != GrepOutput::Lines => grep.arg("-q"),
            LineLabeller::Nobody => &mut grep,
            LineLabeller::Grep => grep.args(["-H", "--label"]).arg(label),
            LineLabeller::Ourselves => grep.arg("-h").stdout(Stdio::piped()),
        };
        let mut grep = spawn(grep)?;
        let feeding = feeds.start();
        let named = grep
            .stdout
            .take()
            .map(|lines| name_lines(label, BufReader::new(lines)));
        let ending = feeding.wait_for(grep)?;
        named
            .transpose()
            .map_err(|error| Problem::coding(label, error))?;
        if self.output == GrepOutput::Names(ending.status) {
            print([file.as_bytes(), &[self.terminator]].concat())?;
        }
        Ok(ending
            .status
            .max(if ending.missed_input { TROUBLE } else { 0 }))
    }
}

fn name_lines(label: &OsStr, lines: impl BufRead) -> io::Result<()> {
    let mut output = io::BufWriter::new(Stdout::new(Zeros::Written));
    for line in lines.split(b'\n') {
        output.write_all(&[label.as_bytes(), b":", &line?, b"\n"].concat())?;
    }
    output.flush()
}
