//! The listing for people, in xz's columns.

use super::listing::{
    Depth, Listing, Summary, block_extent, check_name, check_value, ratio, size_flags,
    stream_extent,
};
use crate::cli::message::masked;
use crate::cli::xz::figures::{self, Unit, count};
use crate::cli::xz::progress::Ordinal;
use crate::parts::check_size;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

/// One file on one line, under the column titles if it is the first.
pub(super) fn row(
    out: &mut impl Write,
    name: &Path,
    summary: &Summary,
    rows_before: u64,
) -> io::Result<()> {
    if rows_before == 0 {
        writeln!(
            out,
            "Strms  Blocks   Compressed Uncompressed  Ratio  Check   Filename"
        )?;
    }
    line(out, summary, masked(name))
}

fn line(out: &mut impl Write, summary: &Summary, label: impl Display) -> io::Result<()> {
    writeln!(
        out,
        "{:>5} {:>7}  {:>11}  {:>11}  {:>5}  {:<7} {label}",
        count(summary.streams),
        count(summary.blocks),
        figures::size(summary.compressed, Unit::Byte),
        figures::size(summary.uncompressed, Unit::Byte),
        summary.ratio(),
        summary.check_names(","),
    )
}

pub(super) fn heading(out: &mut impl Write, name: &Path, ordinal: Ordinal) -> io::Result<()> {
    let gap = if ordinal.number > 1 { "\n" } else { "" };
    writeln!(out, "{gap}{} {ordinal}", masked(name))
}

fn field(out: &mut impl Write, label: &str, value: impl Display) -> io::Result<()> {
    writeln!(out, "  {label:<18} {value}")
}

/// A rounded size, with the exact one beside it.
fn exact_size(bytes: u64) -> String {
    let (rounded, exact) = (
        figures::size(bytes, Unit::Byte),
        format!("{} B", count(bytes)),
    );
    if rounded == exact {
        exact
    } else {
        format!("{rounded} ({exact})")
    }
}

fn sums(out: &mut impl Write, summary: &Summary) -> io::Result<()> {
    field(out, "Streams:", count(summary.streams))?;
    field(out, "Blocks:", count(summary.blocks))?;
    field(out, "Compressed size:", exact_size(summary.compressed))?;
    field(out, "Uncompressed size:", exact_size(summary.uncompressed))?;
    field(out, "Ratio:", summary.ratio())?;
    field(out, "Check:", summary.check_names(", "))?;
    field(out, "Stream Padding:", exact_size(summary.padding))
}

fn needs(out: &mut impl Write, summary: &Summary, depth: Depth) -> io::Result<()> {
    if depth < Depth::Headers {
        return Ok(());
    }
    field(
        out,
        "Memory needed:",
        figures::mebibytes(summary.memory) + " MiB",
    )?;
    field(
        out,
        "Sizes in headers:",
        if summary.sizes_in_headers {
            "Yes"
        } else {
            "No"
        },
    )?;
    field(out, "Minimum XZ Utils version:", summary.oldest_decoder)
}

/// The columns that streams and blocks share, without the last one's padding.
fn columns(numbers: [&str; 2], extent: [&str; 4], ratio: &str) -> String {
    let ([first, second], [offset, plain_offset, size, plain_size]) = (numbers, extent);
    format!(
        "    {first:>6} {second:>9} {offset:>15} {plain_offset:>15} {size:>15} {plain_size:>15}  {ratio:>5}  "
    )
}

fn figures_in_columns(numbers: [u64; 2], extent: [u64; 4]) -> String {
    let (numbers, texts) = (numbers.map(count), extent.map(count));
    let ratio = ratio(extent[2], extent[3]);
    columns(
        numbers.each_ref().map(String::as_str),
        texts.each_ref().map(String::as_str),
        &ratio,
    )
}

pub(super) fn file(out: &mut impl Write, listing: &Listing, depth: Depth) -> io::Result<()> {
    let summary = listing.summary();
    sums(out, &summary)?;
    let titles = columns(
        ["Stream", "Blocks"],
        ["CompOffset", "UncompOffset", "CompSize", "UncompSize"],
        "Ratio",
    );
    writeln!(out, "  Streams:\n{titles}Check      Padding")?;
    for (number, stream) in listing.streams() {
        let start = figures_in_columns([number, stream.blocks.len() as u64], stream_extent(stream));
        writeln!(
            out,
            "{start}{:<10} {:>7}",
            check_name(stream.check_id),
            count(stream.padding)
        )?;
    }
    if summary.blocks > 0 {
        blocks(out, listing, depth)?;
    }
    match listing.failure {
        Some(_) => Ok(()),
        None => needs(out, &summary, depth),
    }
}

fn blocks(out: &mut impl Write, listing: &Listing, depth: Depth) -> io::Result<()> {
    let longest_check = listing
        .index
        .streams()
        .iter()
        .filter_map(|stream| check_size(stream.check_id))
        .max();
    let width = (2 * longest_check.unwrap_or(0)).max("CheckVal".len());
    let detailed = |[check, value, header, flags, size, memory, filters]: [&str; 7]| {
        format!(
            "{check:<10} {value:<width$}  {header:>6}  {flags:<5} {size:>15} {memory:>11}  {filters}"
        )
    };
    let titles = columns(
        ["Stream", "Block"],
        ["CompOffset", "UncompOffset", "TotalSize", "UncompSize"],
        "Ratio",
    );
    let last_titles = match depth {
        Depth::Headers => detailed([
            "Check", "CheckVal", "Header", "Flags", "CompSize", "MemUsage", "Filters",
        ]),
        _ => "Check".to_owned(),
    };
    writeln!(out, "  Blocks:\n{titles}{last_titles}")?;
    for block in listing.blocks() {
        let start = figures_in_columns([block.stream, block.in_stream], block_extent(block.info));
        let check = check_name(block.info.check_id);
        let end = match block.details {
            Some(details) => detailed([
                &check,
                &check_value(details),
                &details.header_size.to_string(),
                &size_flags(details),
                &count(details.compressed_size),
                &(figures::mebibytes(details.memory_usage) + " MiB"),
                &format!("{:#}", details.filters),
            ]),
            None => check,
        };
        writeln!(out, "{start}{end}")?;
    }
    Ok(())
}

pub(super) fn totals(out: &mut impl Write, totals: &Summary, depth: Depth) -> io::Result<()> {
    if depth == Depth::Files {
        writeln!(out, "{}", "-".repeat(79))?;
        return line(out, totals, count(totals.files) + " files");
    }
    writeln!(out, "\nTotals:")?;
    field(out, "Number of files:", count(totals.files))?;
    sums(out, totals)?;
    needs(out, totals, depth)
}
