//! Encoding a block whose input is all in memory: the work of one thread.

use super::buffer::BlockBuffer;
use crate::check::{CheckValue, Hasher};
use crate::filter::{Converters, Direction, auto};
use crate::lzma::encode::{Encoder, Framing, leaner};
use crate::sys::cores::Cores;
use crate::{Check, Error, FilterChain, LzmaOptions, Progress, Result};

/// What LZMA2 makes of `len` bytes at worst: chunks that store them, and the end byte.
pub(super) fn coded_size_bound(len: u64) -> u64 {
    len + len / 1024 + 64
}

/// A block to encode.
pub(super) struct Job {
    pub(super) input: BlockBuffer,
    chain: FilterChain,
    /// The check of the plain input. Once it is set, `input` has been through the converters.
    check_value: Option<CheckValue>,
}

impl Job {
    pub(super) fn new(input: BlockBuffer, chain: FilterChain) -> Self {
        Self {
            input,
            chain,
            check_value: None,
        }
    }

    /// Does what comes before LZMA2, unless an attempt that ran out of memory has done it.
    fn prepare(&mut self, check: Check) -> Result<CheckValue> {
        if let Some(value) = self.check_value {
            return Ok(value);
        }
        if self.chain.is_automatic() {
            self.chain = auto::choose(&mut self.input, self.chain.lzma_options(), None)?;
        }
        let mut hasher = Hasher::new(check);
        hasher.update(&self.input);
        Converters::new(&self.chain, Direction::Encode).finish(&mut self.input);
        Ok(*self.check_value.insert(hasher.finish()))
    }
}

/// An encoded block, without its header.
pub(super) struct CodedBlock {
    pub(super) chain: FilterChain,
    pub(super) uncompressed_size: u64,
    pub(super) data: Vec<u8>,
    pub(super) check_value: CheckValue,
}

/// Encodes one block after another, keeping its memory between them.
pub(super) struct BlockCoder {
    check: Check,
    cores: Cores,
    progress: Progress,
    lzma: Option<(LzmaOptions, Encoder)>,
}

impl BlockCoder {
    pub(super) fn new(check: Check, cores: Cores, progress: Progress) -> Self {
        Self {
            check,
            cores,
            progress,
            lzma: None,
        }
    }

    /// Another coder for the same stream.
    pub(super) fn sibling(&self) -> Self {
        Self::new(self.check, self.cores.clone(), self.progress.clone())
    }

    pub(super) fn release_memory(&mut self) {
        self.lzma = None;
    }

    /// After an error the coder holds no memory, and `job` can be tried again.
    pub(super) fn encode(&mut self, job: &mut Job) -> Result<CodedBlock> {
        let _core = self.cores.take();
        // Choosing a filter takes an encoder of its own.
        let kept = (self.lzma.take()).filter(|(options, _)| {
            options == job.chain.lzma_options() && !job.chain.is_automatic()
        });
        let check_value = job.prepare(self.check)?;
        let options = *job.chain.lzma_options();
        let mut lzma = match kept {
            Some((_, lzma)) => lzma,
            None => Encoder::new(&options, Framing::Lzma2, self.cores.clone())?,
        };
        let uncompressed_size = job.input.len() as u64;
        let mut data = Vec::new();
        data.try_reserve_exact(coded_size_bound(uncompressed_size) as usize)?;
        lzma.encode_all(&job.input, &mut data)?;
        self.lzma = Some((options, lzma));
        self.progress.add(uncompressed_size, data.len() as u64);
        Ok(CodedBlock {
            chain: job.chain,
            uncompressed_size,
            data,
            check_value,
        })
    }

    /// Like `encode`, but takes leaner match finders for as long as memory runs out.
    pub(super) fn encode_somehow(&mut self, job: &mut Job) -> Result<CodedBlock> {
        loop {
            match (self.encode(job), leaner(job.chain.lzma_options())) {
                (Err(Error::OutOfMemory), Some(leaner)) => {
                    *job.chain.lzma_options_mut() = leaner;
                    self.progress.note_leaner_finder();
                }
                (result, _) => return result,
            }
        }
    }
}
