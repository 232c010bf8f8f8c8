//! A filter chain run over a stream as it comes.

use super::progress::{Progress, ProgressShare};
use crate::error::{Error, Result};
use crate::filter::{Converters, Direction, Filter, FilterChain};
use crate::lzma::encode::{Extent, Framing, LzmaEncoder, Output};
use crate::runtime::scheduler::{Cores, Scheduler};
use std::num::NonZeroUsize;

/// The input is taken in pieces that stay in the cache from one filter to the next.
pub(crate) const PIECE: usize = 64 << 10;

/// Gives the next piece of `input`, of at most `most` bytes, to `write`, and then takes it off. Returns its length.
pub(crate) fn take_piece(
    input: &mut &[u8],
    most: u64,
    write: impl FnOnce(&[u8]) -> Result<()>,
) -> Result<usize> {
    let (piece, rest) = input.split_at(most.min(input.len().min(PIECE) as u64) as usize);
    write(piece)?;
    *input = rest;
    Ok(piece.len())
}

/// Makes the header that announces a chain. Its length must not depend on the dictionary.
type HeaderMaker = Box<dyn FnOnce(&FilterChain) -> Vec<u8> + Send + Sync>;

/// Encodes one raw stream, or the data of one block.
pub(crate) struct ChainEncoder {
    chain: FilterChain,
    /// A header that waits until the input shows how large a dictionary it needs.
    header: Option<HeaderMaker>,
    converters: Converters,
    /// Input on its way through the converters; between calls, what they hold back.
    staged: Vec<u8>,
    lzma: LzmaEncoder,
    share: ProgressShare,
    sizes: Sizes,
    scheduler: Option<Scheduler>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sizes {
    pub(crate) uncompressed: u64,
    pub(crate) compressed: u64,
}

impl ChainEncoder {
    pub(crate) fn new(chain: &FilterChain, framing: Framing, progress: &Progress) -> Result<Self> {
        if chain.is_automatic() {
            return Err(Error::InvalidOptions(
                "The auto filter needs the .xz format",
            ));
        }
        let mut lzma = LzmaEncoder::new(chain.lzma_options(), framing, Cores::default())?;
        Ok(Self {
            chain: *chain,
            header: None,
            converters: Converters::new(chain, Direction::Encode),
            staged: Vec::new(),
            share: ProgressShare::new(progress, &mut lzma),
            lzma,
            sizes: Sizes::default(),
            scheduler: None,
        })
    }

    /// Starts another stream in the same buffers. `chain` must be valid, and have the same framing.
    pub(crate) fn restart(&mut self, chain: &FilterChain) {
        (self.chain, self.header) = (*chain, None);
        self.converters.restart(chain);
        self.staged.clear();
        self.lzma.restart(chain.lzma_options());
        self.share.restart();
        self.sizes = Sizes::default();
    }

    /// Puts out a header before the coded data: at once, or with a long range once its dictionary is settled.
    pub(crate) fn start_with(
        &mut self,
        header: impl FnOnce(&FilterChain) -> Vec<u8> + Send + Sync + 'static,
        out: &mut Output,
    ) -> Result<()> {
        self.header = Some(Box::new(header));
        match self.chain.lzma_options().near_window {
            None => self.put_header(Extent::Start, out),
            Some(_) => Ok(()),
        }
    }

    /// Puts out the header, if it is still waiting.
    fn put_header(&mut self, extent: Extent, out: &mut Output) -> Result<()> {
        let Some(header) = self.header.take() else {
            return Ok(());
        };
        let mut announced = self.chain;
        announced.lzma_options_mut().dict_size = self.lzma.fit_dictionary(extent)?;
        self.progress().note_header(&announced);
        self.progress().put(&header(&announced), out)
    }

    /// Gives bytes that have passed the converters to LZMA.
    fn compress(&mut self, mut data: &[u8], out: &mut Output) -> Result<()> {
        if self.header.is_some() && !data.is_empty() {
            data = &data[self.lzma.hold(data)?..];
            if !data.is_empty() {
                self.put_header(Extent::Start, out)?;
            }
        }
        (self.lzma).write(data, &mut counting(out, &mut self.sizes.compressed))
    }

    /// Compresses the first `len` of the staged bytes.
    fn compress_staged(&mut self, len: usize, out: &mut Output) -> Result<()> {
        let mut staged = std::mem::take(&mut self.staged);
        self.compress(&staged[..len], out)?;
        staged.drain(..len);
        self.staged = staged;
        Ok(())
    }

    /// Whether it has a long range that it uses, or may yet use.
    pub(crate) fn reaches_far(&self) -> bool {
        self.lzma.reaches_far()
    }

    /// Lets matches refer to `history`, which does not pass the converters. Only before any input.
    pub(crate) fn preload(&mut self, history: &[u8]) -> Result<()> {
        self.lzma.preload(history)
    }

    pub(crate) fn set_threads(&mut self, threads: NonZeroUsize) {
        let scheduler = Scheduler::new(threads);
        self.lzma.set_cores(scheduler.cores().clone());
        self.scheduler = Some(scheduler);
    }

    pub(crate) fn threads(&self) -> NonZeroUsize {
        let count = (self.scheduler.as_ref()).map_or(1, |scheduler| scheduler.cores().count());
        NonZeroUsize::new(count).unwrap_or(NonZeroUsize::MIN)
    }

    pub(crate) fn chain(&self) -> &FilterChain {
        &self.chain
    }

    pub(crate) fn progress(&self) -> &Progress {
        &self.share.total
    }

    pub(crate) fn sizes(&self) -> Sizes {
        self.sizes
    }

    /// Goes on with the `lc`, `lp` and `pb` of `chain`. An error changes nothing.
    pub(crate) fn change_properties(&mut self, chain: &FilterChain) -> Result<()> {
        let ids = |chain| FilterChain::filters(chain).iter().map(Filter::id);
        if !self.chain.is_lzma2() || chain.is_automatic() || ids(chain).ne(ids(&self.chain)) {
            return Err(Error::InvalidOptions(
                "Only lc, lp and pb of LZMA2 can change inside a block or a raw stream",
            ));
        }
        self.lzma.change_properties(chain.lzma_options())
    }

    pub(crate) fn write(&mut self, data: &[u8], out: &mut Output) -> Result<()> {
        for piece in data.chunks(PIECE) {
            if self.converters.is_empty() {
                self.compress(piece, out)?;
            } else {
                self.staged.try_reserve(piece.len())?;
                self.staged.extend_from_slice(piece);
                let done = self.converters.convert(&mut self.staged);
                self.compress_staged(done, out)?;
            }
            self.sizes.uncompressed += piece.len() as u64;
        }
        self.report_finder();
        Ok(())
    }

    /// Puts out all that the chain can without ending the stream.
    pub(crate) fn flush(&mut self, out: &mut Output) -> Result<()> {
        if self.chain.is_lzma2() {
            self.put_header(Extent::Start, out)?;
            (self.lzma).flush(&mut counting(out, &mut self.sizes.compressed))?;
        }
        self.report_finder();
        Ok(())
    }

    pub(crate) fn finish(&mut self, out: &mut Output) -> Result<Sizes> {
        self.converters.finish(&mut self.staged);
        self.compress_staged(self.staged.len(), out)?;
        self.put_header(Extent::Whole, out)?;
        (self.lzma).finish(&mut counting(out, &mut self.sizes.compressed))?;
        self.report_finder();
        (self.share).settle(self.sizes.uncompressed, self.sizes.compressed);
        Ok(self.sizes)
    }

    fn report_finder(&self) {
        if self.lzma.fell_back() {
            self.progress().note_leaner_finder();
        }
    }
}

/// Passes coded bytes to `out`, and adds their number to `total`.
fn counting(out: &mut Output, total: &mut u64) -> impl FnMut(&[u8]) -> Result<()> {
    |coded| out(coded).map(|()| *total += coded.len() as u64)
}
