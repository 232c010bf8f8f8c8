//! What is listed of a file, before it is laid out for people or for scripts.

use crate::cli::diagnosis::{self, Sampling};
use crate::cli::message::Problem;
use crate::cli::replace::SourceFile;
use crate::cli::version::Release;
use crate::cli::xz::figures;
use crate::cli::xz::limits::coding_problem;
use crate::xz::{BlockDetails, BlockInfo, Index, StreamInfo};
use crate::{Architecture, Check, Error, Filter};
use std::io::Seek;

/// A stream header, an empty index and a stream footer.
const SMALLEST_FILE: u64 = 32;

/// How much is listed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Depth {
    Files,
    Blocks,
    Headers,
}

/// The sums over one file, or over several.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    pub(super) files: u64,
    pub(super) streams: u64,
    pub(super) blocks: u64,
    pub(super) compressed: u64,
    pub(super) uncompressed: u64,
    pub(super) padding: u64,
    /// One bit for each Check ID.
    pub(super) checks: u16,
    pub(super) memory: u64,
    pub(super) sizes_in_headers: bool,
    pub(super) oldest_decoder: Release,
}

impl Summary {
    pub(super) const EMPTY: Self = Self {
        files: 0,
        streams: 0,
        blocks: 0,
        compressed: 0,
        uncompressed: 0,
        padding: 0,
        checks: 0,
        memory: 0,
        sizes_in_headers: true,
        oldest_decoder: Release(5, 0, 0),
    };

    /// The sums with one more file, unless they overflow.
    pub(super) fn with(mut self, file: &Listing) -> Option<Self> {
        self.files += 1;
        self.blocks += file.index.blocks().len() as u64;
        self.compressed = self.compressed.checked_add(file.index.file_size())?;
        self.uncompressed = self
            .uncompressed
            .checked_add(file.index.uncompressed_size())?;
        for stream in file.index.streams() {
            self.streams += 1;
            self.padding += stream.padding;
            self.checks |= 1 << stream.check_id;
        }
        for (block, details) in file.index.blocks().iter().zip(&file.details) {
            self.memory = self.memory.max(details.memory_usage);
            self.sizes_in_headers &= details.has_compressed_size && details.has_uncompressed_size;
            self.oldest_decoder = self.oldest_decoder.max(oldest_decoder(block, details));
        }
        Some(self)
    }

    pub(super) fn ratio(&self) -> String {
        ratio(self.compressed, self.uncompressed)
    }

    pub(super) fn check_names(&self, separator: &str) -> String {
        let ids = (0..16).filter(|id| self.checks.max(1) >> id & 1 == 1);
        ids.map(check_name).collect::<Vec<_>>().join(separator)
    }
}

/// The first release of XZ Utils that decodes the block.
pub(super) fn oldest_decoder(block: &BlockInfo, details: &BlockDetails) -> Release {
    let uses = |wanted| {
        (details.filters.filters().iter()).any(
            |filter| matches!(filter, Filter::Bcj { architecture, .. } if *architecture == wanted),
        )
    };
    if uses(Architecture::RiscV) {
        Release(5, 6, 0)
    } else if uses(Architecture::Arm64) {
        Release(5, 4, 0)
    } else if block.uncompressed_size == 0 {
        Release(5, 0, 2)
    } else {
        Release(5, 0, 0)
    }
}

pub(super) fn ratio(compressed: u64, uncompressed: u64) -> String {
    figures::ratio(compressed, uncompressed).unwrap_or_else(|| "---".to_owned())
}

pub(super) fn check_name(id: u8) -> String {
    Check::from_id(id).map_or_else(|| format!("Unknown-{id}"), |check| check.to_string())
}

/// CRCs are stored with the low byte first, and shown as numbers.
pub(super) fn check_value(details: &BlockDetails) -> String {
    let mut bytes = details.check_value.clone();
    match bytes.len() {
        0 => return "---".to_owned(),
        4 | 8 => bytes.reverse(),
        _ => {}
    }
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn size_flags(details: &BlockDetails) -> String {
    let flag = |present, letter| if present { letter } else { '-' };
    String::from_iter([
        flag(details.has_compressed_size, 'c'),
        flag(details.has_uncompressed_size, 'u'),
    ])
}

/// The compressed and the uncompressed offset, then the two sizes.
pub(super) fn stream_extent(stream: &StreamInfo) -> [u64; 4] {
    [
        stream.offset,
        stream.uncompressed_offset,
        stream.size,
        stream.uncompressed_size,
    ]
}

/// Like [`stream_extent`].
pub(super) fn block_extent(block: &BlockInfo) -> [u64; 4] {
    [
        block.offset,
        block.uncompressed_offset,
        block.size(),
        block.uncompressed_size,
    ]
}

/// What is known of one file.
pub(super) struct Listing {
    pub(super) index: Index,
    /// One for each block, at [`Depth::Headers`].
    pub(super) details: Vec<BlockDetails>,
    /// Why `details` ends early. The listing ends there too.
    pub(super) failure: Option<Problem>,
}

/// A block with its numbers, which count from 1.
pub(super) struct NumberedBlock<'a> {
    pub(super) stream: u64,
    pub(super) in_stream: u64,
    pub(super) in_file: u64,
    pub(super) info: &'a BlockInfo,
    pub(super) details: Option<&'a BlockDetails>,
}

impl Listing {
    pub(super) fn read(
        source: &SourceFile,
        depth: Depth,
        memory_limit: u64,
    ) -> Result<Self, Problem> {
        let problem = |error| coding_problem(source.name(), error);
        match source.size() {
            Some(0) => return Err(Problem::error("File is empty").about(source.name())),
            Some(..SMALLEST_FILE) => {
                return Err(Problem::error("Too small to be a valid .xz file").about(source.name()));
            }
            _ => {}
        }
        let mut file = source.file();
        let index = Index::read(&mut file, memory_limit).map_err(|error| match error {
            Error::UnknownFormat if file.rewind().is_ok() => {
                problem(diagnosis::with_kind(error, Sampling::new(file).sample()))
            }
            error => problem(error),
        })?;
        let (mut details, mut failure) = (Vec::new(), None);
        if depth == Depth::Headers {
            let mut headers = index
                .blocks()
                .iter()
                .map(|block| block.read_details(&mut source.file()));
            failure = headers
                .try_for_each(|header| header.map(|header| details.push(header)))
                .err();
        }
        let failure = failure.map(problem);
        Ok(Self {
            index,
            details,
            failure,
        })
    }

    pub(super) fn summary(&self) -> Summary {
        // The sizes of one file always fit.
        Summary::EMPTY.with(self).unwrap_or(Summary::EMPTY)
    }

    pub(super) fn streams(&self) -> impl Iterator<Item = (u64, &StreamInfo)> {
        (1..).zip(self.index.streams())
    }

    pub(super) fn blocks(&self) -> impl Iterator<Item = NumberedBlock<'_>> {
        let all = self.streams().flat_map(move |(stream, info)| {
            (1..)
                .zip(info.blocks.clone())
                .map(move |(in_stream, at)| NumberedBlock {
                    stream,
                    in_stream,
                    in_file: at as u64 + 1,
                    info: &self.index.blocks()[at],
                    details: self.details.get(at),
                })
        });
        all.take_while(|block| block.details.is_some() || self.failure.is_none())
    }
}
