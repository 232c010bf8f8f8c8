//! Saying why a decoder failed, where its error alone would hide that.

use super::packing::Packing;
use crate::{Decoder, DecoderOptions, Error, Format};
use std::io::{self, Read};

/// How much of a file's start is looked at: one header of a tar archive.
pub(super) const SAMPLE_LEN: usize = 512;

/// Where a tar header has its magic bytes.
const TAR_MAGIC_OFFSET: usize = 257;

/// A .lzma header, and the five bytes that start the range decoder.
const SHORTEST_LZMA: usize = Format::DETECT_LEN + 5;

/// Reads on until `head`, the start of the file, is a whole sample or the whole file.
pub(super) fn fill_sample(head: &mut Vec<u8>, rest: impl Read) -> io::Result<()> {
    let missing = SAMPLE_LEN.saturating_sub(head.len());
    rest.take(missing as u64).read_to_end(head).map(drop)
}

/// `error`, and if the file that starts with `sample` is of a kind that we know, which.
pub(super) fn with_kind(error: impl std::fmt::Display, sample: &[u8]) -> Error {
    io::Error::other(match kind_of(sample) {
        Some(kind) => format!("{error}: this is {kind}"),
        None => error.to_string(),
    })
    .into()
}

fn kind_of(sample: &[u8]) -> Option<String> {
    let read_by = |kind: &str, command: &str| format!("{kind}, which '{command}' reads");
    let starts = |magic: &[u8]| sample.starts_with(magic);
    let is_tar = (sample.get(TAR_MAGIC_OFFSET..)).is_some_and(|rest| rest.starts_with(b"ustar"));
    Some(match Packing::detect(sample) {
        Packing::Lzw => read_by(".Z data", "uncompress -c"),
        Packing::Foreign(program) => read_by(&format!("{program} data"), &format!("{program} -dc")),
        _ if is_tar => read_by("an uncompressed tar archive", "tar -xf"),
        Packing::Lzma(Format::Lzma) => read_by("lzma data", "xz -dc"),
        Packing::Lzma(Format::Lzip) => read_by("lzip data", "xz -dc"),
        Packing::Lzma(_) => read_by("xz data", "xz -dc"),
        _ if starts(b"7z\xBC\xAF\x27\x1C") => read_by("a 7z archive", "7z x"),
        _ if starts(b"PK\x03\x04") || starts(b"PK\x05\x06") => read_by("a ZIP archive", "unzip"),
        _ if starts(b"Rar!\x1A\x07") => read_by("a RAR archive", "unrar x"),
        _ if starts(b"version https://git-lfs.github.com/spec/") => {
            "a Git LFS pointer; 'git lfs pull' fetches the real file".to_owned()
        }
        _ if decodes_as_lzma(sample, &DecoderOptions::default()) => {
            read_by("lzma data with an unusual header", "xz -dc --format=lzma")
        }
        _ => format!("{}, perhaps from a failed download", markup_kind(sample)?),
    })
}

/// What a web server sends in place of a file.
fn markup_kind(sample: &[u8]) -> Option<&'static str> {
    let text = sample.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(sample);
    let text = String::from_utf8_lossy(text.trim_ascii_start()).to_ascii_lowercase();
    let html_tags = ["<!doctype html", "<html", "<head", "<body", "<title", "<h1"];
    if text.starts_with('<') && html_tags.iter().any(|tag| text.contains(tag)) {
        Some("an HTML page")
    } else {
        text.starts_with("<?xml").then_some("an XML document")
    }
}

/// Whether a file that starts with `sample` is .lzma data, whatever sizes its header names.
///
/// The header of that format fits many other files, such as ELF programs, so the data behind it has to decode too.
pub(super) fn decodes_as_lzma(sample: &[u8], options: &DecoderOptions) -> bool {
    // A run of zeros is a valid stream of nothing, with no dictionary.
    if sample.len() < SHORTEST_LZMA || sample[1..5] == [0; 4] {
        return false;
    }
    let options = DecoderOptions {
        single_stream: options.single_stream,
        ..DecoderOptions::default()
    };
    let mut decoder = Decoder::with_format(sample, Format::Lzma, &options);
    match io::copy(&mut decoder, &mut io::sink()).map_err(Error::from) {
        Err(Error::Truncated) => sample.len() == SAMPLE_LEN,
        decoded => decoded.is_ok(),
    }
}

/// The `error` of `decoder`, and if all that is wrong is other data after the end, that.
pub(super) fn with_trailing_data<R>(error: impl Into<Error>, decoder: &Decoder<R>) -> Error {
    let error = error.into();
    let cause = match (&error, decoder.streams_before_trailing_data()) {
        (Error::Truncated | Error::Corrupt(_), Some(1)) => {
            "the stream is whole, but other data follows it, which 'xz -d --single-stream' ignores"
                .to_owned()
        }
        // That option would drop all streams but the first.
        (Error::Truncated | Error::Corrupt(_), Some(count)) => {
            format!("{count} streams are whole, but other data follows them")
        }
        _ => return error,
    };
    io::Error::other(format!("{error}: {cause}")).into()
}

/// A reader that keeps a sample of what passes, for a decoder that is not shown the start of a file first.
pub(super) struct Sampling<R> {
    reader: R,
    sample: Vec<u8>,
}

impl<R: Read> Sampling<R> {
    pub(super) fn new(reader: R) -> Self {
        let sample = Vec::new();
        Self { reader, sample }
    }

    /// Reads on if the sample is not whole yet. It only serves a message, so a failure leaves it short.
    pub(super) fn sample(&mut self) -> &[u8] {
        let _ = fill_sample(&mut self.sample, &mut self.reader);
        &self.sample
    }
}

impl<R: Read> Read for Sampling<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.reader.read(buffer)?;
        fill_sample(&mut self.sample, &buffer[..len])?;
        Ok(len)
    }
}
