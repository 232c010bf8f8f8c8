//! Control files: one workload a line, as people type and editors save them.

use super::workload::{Workload, level_name};
use crate::cli::message::Problem;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

const BYTE_ORDER_MARK: &str = "\u{FEFF}";
/// Besides ASCII's white space: the invisible or blank characters that come with pasted text, and
/// the end-of-file mark of DOS.
const BLANKS: &[&str] = &[
    BYTE_ORDER_MARK,
    "\u{A0}",
    "\u{200B}",
    "\u{202F}",
    "\u{3000}",
    "\u{1A}",
];

/// Reads all workloads, so that a mistake shows before any has run.
pub(super) fn read(file: &Path) -> Result<Vec<Workload>, Problem> {
    let bytes = std::fs::read(file).map_err(|error| Problem::io(file, &error))?;
    let mut workloads = parse(&bytes).map_err(|reason| Problem::error(reason).about(file))?;
    for Workload { input, .. } in &mut workloads {
        let beside = file.parent().unwrap_or(file).join(&input.file);
        if !input.file.exists() && beside.exists() {
            input.file = beside;
        }
    }
    Ok(workloads)
}

pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Workload>, String> {
    let text = to_utf8(bytes);
    let lines = (text.split(|&byte| byte == b'\n'))
        .map(|line| line.strip_suffix(b"\r").unwrap_or(line))
        .flat_map(|line| line.split(|&byte| byte == b'\r'));
    let mut workloads = Vec::new();
    for (index, line) in lines.enumerate() {
        let at_line = |reason| format!("line {}: {reason}", index + 1);
        let words = words(line).map_err(at_line)?;
        if !words.is_empty() {
            workloads.push(Workload::parse(&words).map_err(at_line)?);
        }
    }
    if workloads.is_empty() {
        return Err("The file has no workload".into());
    }
    Ok(workloads)
}

/// Converts UTF-16, known by its byte-order mark or its zero bytes. Anything else stays as it is.
fn to_utf8(bytes: &[u8]) -> Vec<u8> {
    let pairs = bytes.as_chunks().0;
    let zeros_at = |side: usize| {
        pairs
            .iter()
            .filter(|pair: &&[u8; 2]| pair[side] == 0)
            .count()
    };
    let unit = match bytes {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        _ if zeros_at(1) > pairs.len() / 2 => u16::from_le_bytes,
        _ if zeros_at(0) > pairs.len() / 2 => u16::from_be_bytes,
        _ => return bytes.to_vec(),
    };
    let units: Vec<u16> = pairs.iter().map(|&pair| unit(pair)).collect();
    String::from_utf16_lossy(&units).into_bytes()
}

fn after_blank(text: &[u8]) -> Option<&[u8]> {
    match text {
        [first, rest @ ..] if first.is_ascii_whitespace() => Some(rest),
        _ => BLANKS
            .iter()
            .find_map(|blank| text.strip_prefix(blank.as_bytes())),
    }
}

fn words(mut line: &[u8]) -> Result<Vec<&OsStr>, String> {
    let mut words = Vec::new();
    loop {
        while let Some(rest) = after_blank(line) {
            line = rest;
        }
        let word;
        (word, line) = match line {
            [] | [b'#', ..] => return Ok(words),
            [b'"', rest @ ..] => {
                let end = rest.iter().position(|&byte| byte == b'"');
                let end = end.ok_or("A quotation mark is not closed")?;
                (&rest[..end], &rest[end + 1..])
            }
            // A file's name may contain `#`; no other field does.
            _ => {
                let starts_comment = |at: usize| line[at] == b'#' && !words.is_empty();
                let is_end = |&at: &usize| after_blank(&line[at..]).is_some() || starts_comment(at);
                line.split_at((0..line.len()).find(is_end).unwrap_or(line.len()))
            }
        };
        words.push(OsStr::from_bytes(word));
    }
}

/// The line that reads back as `workload`.
pub(super) fn line(workload: &Workload) -> Result<Vec<u8>, Problem> {
    let Workload { input, sum, sizes } = workload;
    let sizes =
        (sizes.as_ref()).map_or("-1 -1".into(), |to| format!("{} {}", to.start(), to.end()));
    let levels: Vec<_> = input.levels.iter().copied().map(level_name).collect();
    let fields = format!(" {} {sum} {sizes} {}\n", input.mib, levels.join(" "));
    let name = input.file.as_os_str().as_bytes();
    ([&b""[..], b"\""].into_iter())
        .map(|quote| [quote, name, quote, fields.as_bytes()].concat())
        .find(|line| parse(line).is_ok_and(|read| read == std::slice::from_ref(workload)))
        .ok_or_else(|| Problem::error("A control file cannot hold this name").about(&input.file))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(name: &str) -> String {
        format!(
            "{name} 1500 {} 2321296421 2400000000 4 6e\n",
            "0f".repeat(64)
        )
    }

    #[test]
    fn reads_text_as_it_is_typed_and_saved() {
        let plain = sample("dätä.xz");
        let wanted = parse(plain.as_bytes()).unwrap();
        assert_eq!(wanted[0].sizes, Some(2_321_296_421..=2_400_000_000));
        let typed = (plain.replace("0f", "0F").replace(' ', " \t\u{A0}"))
            .replace("2321296421", "2,321,296,421")
            .replace("6e\n", "6E# slow\r\n\r\n");
        for text in [format!("\u{FEFF}{typed}"), format!("# note\r{typed}")] {
            let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
            for saved in [
                text.clone().into(),
                utf16(u16::to_le_bytes),
                utf16(u16::to_be_bytes),
            ] {
                let saved: Vec<u8> = saved;
                assert_eq!(parse(&saved).as_ref(), Ok(&wanted));
            }
        }
    }

    #[test]
    fn an_error_names_its_line_and_field() {
        for (good, bad, reason) in [
            ("1500", "1,50", "MIB must be a whole number"),
            ("1500", "1.500", "MIB must be a whole number"),
            ("1500", "0", "MIB must be from 1"),
            (" 0f", " 0g", "SHA512 must be 128"),
            ("2400000000", "-1", "MAX must not be below MIN"),
            ("6e", "10", "LEVEL must be"),
            (" 4 6e", "", "A workload is"),
            ("a.xz", "\"a.xz", "A quotation mark"),
        ] {
            let text = format!("# one\r\n\r\n{}", sample("a.xz").replace(good, bad));
            let error = parse(text.as_bytes()).unwrap_err();
            assert!(error.starts_with(&format!("line 3: {reason}")), "{error}");
        }
    }

    #[test]
    fn a_name_is_quoted_where_it_must_be() {
        for name in ["a#b.xz", "\"my data.xz\"", "\"#1.xz\""] {
            let text = sample(name);
            assert_eq!(
                line(&parse(text.as_bytes()).unwrap()[0]).unwrap(),
                text.as_bytes()
            );
        }
    }
}
