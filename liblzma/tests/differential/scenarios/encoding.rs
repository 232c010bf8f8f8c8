//! Every encoder. The bytes differ, so the real library decodes them.

use super::Notes;
use super::api::*;
use super::chain::{Chain, END};
use super::dice::Dice;
use super::samples;
use super::stream::Stream;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Easy,
    Stream,
    Threads,
    Block,
    Raw,
    Alone,
}

struct Setup {
    kind: Kind,
    chain: Box<Chain>,
    block: lzma_block,
    mt: lzma_mt,
}

impl Setup {
    unsafe fn new(dice: &mut Dice) -> Self {
        let kind = dice.pick(&[
            Kind::Easy,
            Kind::Stream,
            Kind::Stream,
            Kind::Threads,
            Kind::Block,
            Kind::Raw,
            Kind::Alone,
        ]);
        let last = match kind {
            Kind::Raw => dice.pick(&[LZMA2, LZMA_FILTER_LZMA1, LZMA_FILTER_LZMA1EXT]),
            _ => LZMA2,
        };
        let (mut chain, mut mt) = (Chain::new(dice, last), lzma_mt::default());
        (mt.check, mt.filters, mt.preset) =
            (dice.pick(&CHECKS), chain.as_ptr(), dice.below(2) as u32);
        (mt.threads, mt.block_size, mt.timeout) = (
            dice.pick(&[1, 2, 3]),
            dice.pick(&[0, 500, 9000]),
            dice.pick(&[0, 1]),
        );
        Self {
            kind,
            block: chain.block(mt.check),
            chain,
            mt,
        }
    }

    unsafe fn start(&mut self, api: &Api, strm: &mut lzma_stream) -> lzma_ret {
        match self.kind {
            Kind::Easy => (api.lzma_easy_encoder)(strm, self.mt.preset, self.mt.check),
            Kind::Stream => (api.lzma_stream_encoder)(strm, self.chain.as_ptr(), self.mt.check),
            Kind::Threads => (api.lzma_stream_encoder_mt)(strm, &self.mt),
            Kind::Block => (api.lzma_block_encoder)(strm, &mut self.block),
            Kind::Raw => (api.lzma_raw_encoder)(strm, self.chain.as_ptr()),
            Kind::Alone => (api.lzma_alone_encoder)(strm, &self.chain.lzma),
        }
    }

    /// Checks that the real library gets all of `data` out of `packed`, and comes to this code.
    unsafe fn verify(&mut self, packed: &[u8], data: &[u8], end: lzma_ret) {
        let (mut stream, mut block) = (Stream::quick(&REAL), self.block);
        (self.chain.lzma.ext_size_low, block.header_size) = (data.len() as u32, 8);
        if end != lzma_ret::StreamEnd {
            (block.compressed_size, block.uncompressed_size) = (LZMA_VLI_UNKNOWN, LZMA_VLI_UNKNOWN);
        }
        match self.kind {
            Kind::Block => (REAL.lzma_block_decoder)(&mut stream.raw, &mut block),
            Kind::Raw => (REAL.lzma_raw_decoder)(&mut stream.raw, self.chain.as_ptr()),
            _ => (REAL.lzma_auto_decoder)(&mut stream.raw, u64::MAX, 0),
        };
        assert_eq!(
            (stream.complete(packed, RUN), stream.raw.total_in),
            (end, packed.len() as u64)
        );
        assert!(stream.output == data, "{:?} does not restore", self.kind);
    }
}

/// The unpacked size of each block in `file`.
unsafe fn block_sizes(file: &[u8]) -> Vec<u64> {
    let index = lzbox::xz::Index::read(&mut std::io::Cursor::new(file), u64::MAX).unwrap();
    Vec::from_iter(index.blocks().iter().map(|block| block.uncompressed_size))
}

pub unsafe fn streams(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let (mut stream, mut setup, history) = (
        Stream::new(api, dice),
        Setup::new(dice),
        samples::data(dice),
    );
    if setup.kind == Kind::Raw && dice.one_in(2) {
        (
            setup.chain.lzma.preset_dict,
            setup.chain.lzma.preset_dict_size,
        ) = (history.as_ptr(), history.len() as u32);
    }
    // The stream is used again, whatever became of it.
    for _ in 0..2 {
        notes.note(
            "start",
            (
                setup.kind,
                setup.chain.len,
                setup.start(api, &mut stream.raw),
            ),
        );
        stream.output.clear();
        let mut data = Vec::new();
        for _ in 0..5 {
            let piece = if dice.one_in(4) {
                Vec::new()
            } else {
                samples::data(dice)
            };
            let action = dice.pick(&[
                SYNC_FLUSH,
                SYNC_FLUSH,
                FULL_FLUSH,
                FULL_BARRIER,
                FINISH,
                FINISH,
            ]);
            let ret = stream.complete(&piece, action);
            if notes.note("action", (action, piece.len(), ret)).2 != lzma_ret::StreamEnd {
                break;
            }
            data.extend(piece);
            assert_eq!(stream.raw.total_in, data.len() as u64);
            let has_timeout = setup.kind == Kind::Threads && setup.mt.timeout > 0;
            assert!(!stream.has_idled || has_timeout || stream.is_real());
            if action == FINISH {
                setup.verify(&stream.output, &data, lzma_ret::StreamEnd);
                notes.note("check", &setup.block.raw_check[..32]);
                if matches!(setup.kind, Kind::Easy | Kind::Stream | Kind::Threads) {
                    notes.note("blocks", block_sizes(&stream.output));
                }
                break;
            }
            if action != FULL_BARRIER {
                setup.verify(&stream.output, &data, lzma_ret::BufError);
            }
            if dice.one_in(2) && action == SYNC_FLUSH && setup.kind != Kind::Easy {
                setup.chain.lzma.pb = dice.below(5) as u32;
                notes.note(
                    "properties",
                    (api.lzma_filters_update)(&mut stream.raw, setup.chain.as_ptr()),
                );
            } else if dice.one_in(2) && action != SYNC_FLUSH {
                notes.note(
                    "filters",
                    (api.lzma_filters_update)(&mut stream.raw, Chain::new(dice, LZMA2).as_ptr()),
                );
            }
        }
    }
}

/// In one call, the bound is always enough, and half of what was needed never is.
pub unsafe fn buffers(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let (mut setup, data) = (Setup::new(dice), samples::data(dice));
    let (input, len, check, is_stored) =
        (data.as_ptr(), data.len(), setup.mt.check, dice.one_in(3));
    let bound = match setup.kind {
        Kind::Block => (api.lzma_block_buffer_bound)(len),
        Kind::Raw => 2 * len + 100,
        _ => (api.lzma_stream_buffer_bound)(len),
    };
    let mut encode = |room: usize| {
        let (mut output, mut end) = (vec![0; 3 + room], 3);
        let (out, size, filters, block) = (
            output.as_mut_ptr(),
            output.len(),
            setup.chain.as_ptr(),
            &mut setup.block,
        );
        let ret = match setup.kind {
            Kind::Easy => (api.lzma_easy_buffer_encode)(
                setup.mt.preset,
                check,
                MALLOC,
                input,
                len,
                out,
                &mut end,
                size,
            ),
            Kind::Block if is_stored => {
                (api.lzma_block_uncomp_encode)(block, input, len, out, &mut end, size)
            }
            Kind::Block => {
                (api.lzma_block_buffer_encode)(block, MALLOC, input, len, out, &mut end, size)
            }
            Kind::Raw => {
                (api.lzma_raw_buffer_encode)(filters, MALLOC, input, len, out, &mut end, size)
            }
            _ => (api.lzma_stream_buffer_encode)(
                filters, check, MALLOC, input, len, out, &mut end, size,
            ),
        };
        (ret, output[3..end].to_vec())
    };
    let needed = encode(bound).1.len();
    notes.note("too little room", encode(needed / 2));
    let (ret, mut packed) = encode(bound);
    notes.note("enough", (setup.kind, bound, ret));
    if setup.kind != Kind::Block {
        return setup.verify(&packed, &data, lzma_ret::StreamEnd);
    }
    if is_stored {
        notes.bytes("stored", &packed);
    }
    assert_eq!(
        (REAL.lzma_block_total_size)(&mut setup.block),
        packed.len() as u64
    );
    let mut filters = [END; 5];
    setup.block.filters = filters.as_mut_ptr();
    assert_eq!(
        (REAL.lzma_block_header_decode)(&mut setup.block, MALLOC, packed.as_ptr()),
        lzma_ret::Ok
    );
    packed.drain(..setup.block.header_size as usize);
    setup.verify(&packed, &data, lzma_ret::StreamEnd);
    (REAL.lzma_filters_free)(filters.as_mut_ptr(), MALLOC);
}

/// Options with one fault.
pub unsafe fn refusals(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let (mut stream, mut setup) = (Stream::quick(api), Setup::new(dice));
    match dice.below(12) {
        0 => (setup.mt.check, setup.block.check) = dice.pick(&[(2, 2), (16, 16)]),
        1 => setup.mt.preset = dice.pick(&[10, 1 << 8]),
        2 => setup.mt.threads = dice.pick(&[0, 16_385]),
        3 => (setup.mt.flags, setup.block.version) = (1, 2),
        4 => setup.mt.block_size = u64::MAX,
        _ => setup.chain.spoil(dice),
    }
    let filters = setup.chain.as_ptr();
    notes.note(
        "options",
        (
            setup
                .chain
                .filters
                .map(|filter| (filter.id, filter.options.is_null())),
            setup.chain.lzma.dict_size,
        ),
    );
    // The real library finds some faults only when it has data.
    let started = setup.start(api, &mut stream.raw);
    let is_accepted =
        started == lzma_ret::Ok && stream.complete(b"data", FINISH) == lzma_ret::StreamEnd;
    notes.note(
        "encoder",
        (
            setup.kind,
            if is_accepted {
                lzma_ret::StreamEnd
            } else {
                started
            },
        ),
    );
    if setup.chain.lzma.dict_size < 1 << 20 {
        notes.note("decoder", (api.lzma_raw_decoder)(&mut stream.raw, filters));
    }
    let sizes = [
        (api.lzma_raw_encoder_memusage)(filters),
        (api.lzma_raw_decoder_memusage)(filters),
        (api.lzma_easy_encoder_memusage)(setup.mt.preset),
        (api.lzma_easy_decoder_memusage)(setup.mt.preset),
        // The real library gives a size for LZMA1 too, which it then refuses.
        if setup.kind == Kind::Raw {
            0
        } else {
            (api.lzma_stream_encoder_mt_memusage)(&setup.mt)
        },
    ];
    // The real library gives sizes for a start offset that it then refuses.
    let sizes = if setup.chain.has_branches() {
        &sizes[2..4]
    } else {
        &sizes[..]
    };
    notes.note(
        "sizes",
        Vec::from_iter(sizes.iter().map(|&size| size != u64::MAX)),
    );
    notes.note("block size", (api.lzma_mt_block_size)(filters));
}
