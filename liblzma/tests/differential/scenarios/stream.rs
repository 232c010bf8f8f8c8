//! An `lzma_stream` with its input and output, fed in pieces.

use super::api::*;
use super::dice::Dice;
use super::{Call, Failure, Notes};

pub struct Stream<'a> {
    api: &'a Api,
    pub raw: lzma_stream,
    pub output: Vec<u8>,
    /// With a BCJ filter, the real library leaves the output of a failing call unconverted.
    pub has_branches: bool,
    /// Whether the input is the start of a sound file.
    pub is_cut_off: bool,
    /// Then what a call achieves depends on timing.
    pub has_threads: bool,
    /// Whether a call has left both input and room. Callers take that for a hang, or for the end.
    pub has_idled: bool,
    calls: Vec<Call>,
    /// Gives each decoding its pieces, however many calls the last one took.
    rounds: Dice<'static>,
    pieces: Dice<'static>,
    longest_piece: usize,
    most_room: usize,
}

impl<'a> Stream<'a> {
    pub unsafe fn new(api: &'a Api, dice: &mut Dice) -> Self {
        let lens = [1, 7, 300, 1 << 16];
        Self {
            api,
            raw: std::mem::zeroed(),
            output: Vec::new(),
            has_branches: false,
            is_cut_off: false,
            has_threads: false,
            has_idled: false,
            calls: Vec::new(),
            rounds: dice.fork(),
            pieces: dice.fork(),
            longest_piece: dice.pick(&lens),
            most_room: dice.pick(&lens),
        }
    }

    /// One that takes large pieces only.
    pub unsafe fn quick(api: &'a Api) -> Self {
        let mut stream = Self::new(api, &mut Dice::new(&[], 0));
        (stream.longest_piece, stream.most_room) = (1 << 16, 1 << 16);
        stream
    }

    /// One call, which shortens `input` by what it has read.
    pub unsafe fn code(&mut self, input: &mut &[u8], room: usize, action: u32) -> lzma_ret {
        let (raw, before) = (&mut self.raw, self.output.len());
        let totals = (raw.total_in, raw.total_out);
        self.output.reserve(room);
        (raw.next_in, raw.avail_in) = (input.as_ptr(), input.len());
        (raw.next_out, raw.avail_out) = (self.output.as_mut_ptr().add(before), room);
        let ret = (self.api.lzma_code)(raw, action);
        let (read, written) = (input.len() - raw.avail_in, room - raw.avail_out);
        assert_eq!(
            (raw.total_in - totals.0, raw.total_out - totals.1),
            (read as u64, written as u64)
        );
        assert_eq!(raw.next_in, input.as_ptr().add(read));
        self.output.set_len(before + written);
        *input = &input[read..];
        self.calls.push(Call {
            ret,
            total_in: raw.total_in,
            total_out: raw.total_out,
        });
        ret
    }

    pub fn some_room(&mut self) -> usize {
        1 + self.pieces.below(self.most_room)
    }

    /// Offers pieces of `input`, the last with `action`, until the code is not `LZMA_OK`.
    pub unsafe fn pump(
        &mut self,
        input: &mut &[u8],
        action: u32,
        is_at_end: &mut bool,
    ) -> lzma_ret {
        loop {
            let len = 1 + self.pieces.below(self.longest_piece);
            *is_at_end |= len >= input.len();
            let mut piece = if *is_at_end { *input } else { &input[..len] };
            let (offered, room) = (piece.len(), self.some_room());
            let ret = self.code(&mut piece, room, if *is_at_end { action } else { RUN });
            *input = &input[offered - piece.len()..];
            self.has_idled |= ret == lzma_ret::Ok && !piece.is_empty() && self.raw.avail_out > 0;
            if ret != lzma_ret::Ok {
                return ret;
            }
        }
    }

    pub fn is_real(&self) -> bool {
        std::ptr::eq(self.api, &*REAL)
    }

    /// Gives all of `input`, and completes `action`.
    pub unsafe fn complete(&mut self, mut input: &[u8], action: u32) -> lzma_ret {
        self.pump(&mut input, action, &mut false)
    }

    /// Decodes to the end or to an error, goes on after each warning, and notes all that is to be the same.
    pub unsafe fn decode(&mut self, mut input: &[u8], action: u32, notes: &mut Notes) -> lzma_ret {
        let (api, mut is_at_end) = (self.api, false);
        self.output.clear();
        loop {
            self.calls.clear();
            self.pieces = self.rounds.fork();
            let ret = self.pump(&mut input, action, &mut is_at_end);
            // The real library's BCJ filters read a few bytes further ahead. `pacing` holds those and threads.
            if !self.has_branches && !self.has_threads {
                notes.calls(std::mem::take(&mut self.calls));
            }
            let raw = &mut self.raw;
            if matches!(ret, lzma_ret::DataError | lzma_ret::BufError) && !self.is_cut_off {
                let output = if self.has_branches {
                    Vec::new()
                } else {
                    self.output.clone()
                };
                notes.failure(Failure {
                    ret,
                    is_near_end: input.len() < 32,
                    output,
                });
                assert!(
                    ret == lzma_ret::BufError
                        || self.code(&mut input, 1, RUN) == lzma_ret::ProgError
                );
                return ret;
            }
            match notes.note("code", ret) {
                lzma_ret::NoCheck | lzma_ret::UnsupportedCheck | lzma_ret::GetCheck => {
                    notes.note(
                        "check",
                        ((api.lzma_get_check)(raw), raw.total_in, raw.total_out),
                    );
                }
                lzma_ret::MemlimitError => {
                    let needed = (api.lzma_memusage)(raw);
                    assert!(needed > (api.lzma_memlimit_get)(raw));
                    assert_eq!(
                        (api.lzma_memlimit_set)(raw, needed - 1),
                        lzma_ret::MemlimitError
                    );
                    // A little more, since what each library needs on top of the dictionary differs.
                    assert_eq!(
                        (api.lzma_memlimit_set)(raw, needed.max(HIGH_LIMIT)),
                        lzma_ret::Ok
                    );
                    if needed > HIGH_LIMIT {
                        return ret;
                    }
                }
                _ => {
                    notes.note("read", raw.total_in);
                    notes.bytes("output", &self.output);
                    notes.note(
                        "again",
                        self.code(&mut input, 1, if is_at_end { action } else { RUN }),
                    );
                    return ret;
                }
            }
        }
    }
}

/// Above all that a sound sample needs, and far from any size of a dictionary.
pub const HIGH_LIMIT: u64 = 5 << 20;

impl Drop for Stream<'_> {
    fn drop(&mut self) {
        // SAFETY: the stream is zeroed or was started by this library.
        unsafe { (self.api.lzma_end)(&mut self.raw) }
    }
}
