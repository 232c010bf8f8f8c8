//! Sound and damaged input to every decoder.

use super::Notes;
use super::api::*;
use super::chain::Chain;
use super::dice::Dice;
use super::samples::{self, damage, packed};
use super::stream::{HIGH_LIMIT, Stream};

/// Notes what a function that decodes in one call does, given about the room that `stream` needed.
unsafe fn in_one_call(
    dice: &mut Dice,
    notes: &mut Notes,
    stream: &Stream,
    decode: impl FnOnce(&mut usize, &mut [u8], &mut usize) -> lzma_ret,
) {
    let len = stream.output.len();
    // The real library takes a lack of room for damage if a BCJ filter has buffered the end of the input.
    let too_little = if stream.has_branches { len } else { len / 2 };
    let mut output = vec![0; 2 + dice.pick(&[len, len + 1, len + 999, too_little])];
    let (mut in_pos, mut out_pos) = (0, 2);
    notes.note(
        "in one call",
        (decode(&mut in_pos, &mut output, &mut out_pos), in_pos),
    );
    notes.bytes("output", &output[..out_pos]);
}

pub unsafe fn files(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let mut stream = Stream::new(api, dice);
    // The stream is used again, whatever became of it.
    for _ in 0..2 {
        let format = dice.pick(&["xz", "xz", "lzma", "lzip"]);
        stream.has_branches = format == "xz" && dice.one_in(3);
        let mut file = match format {
            "xz" => samples::xz(dice, stream.has_branches),
            "lzma" => samples::lzma(dice),
            _ => samples::lzip(dice),
        };
        stream.is_cut_off =
            damage(dice, &mut file) && !file.windows(2).rev().skip(1).any(|pair| pair == b"YZ");
        let (flags, mut limit) = (
            dice.below(64) as u32,
            dice.pick(&[HIGH_LIMIT, HIGH_LIMIT, 0, 50_000]),
        );
        // The real library is built here without .lz in its detection.
        let is_auto = dice.one_in(2) && format != "lzip" && !file.starts_with(b"L");
        let started = match format {
            _ if is_auto => (api.lzma_auto_decoder)(&mut stream.raw, limit, flags),
            "xz" => (api.lzma_stream_decoder)(&mut stream.raw, limit, flags),
            "lzma" => (api.lzma_alone_decoder)(&mut stream.raw, limit),
            _ => (api.lzma_lzip_decoder)(&mut stream.raw, limit, flags),
        };
        notes.note(
            format,
            (
                is_auto,
                flags,
                file.len(),
                started,
                (api.lzma_memlimit_get)(&mut stream.raw),
            ),
        );
        let ret = stream.decode(&file, dice.pick(&[RUN, FINISH, FINISH]), notes);
        if ret == lzma_ret::StreamEnd {
            in_one_call(dice, notes, &stream, |in_pos, out, out_pos| {
                let (input, room) = (file.as_ptr(), out.len());
                (api.lzma_stream_buffer_decode)(
                    &mut limit,
                    flags,
                    MALLOC,
                    input,
                    in_pos,
                    file.len(),
                    out.as_mut_ptr(),
                    out_pos,
                    room,
                )
            });
        }
    }
}

/// The threaded decoder gives what the real one does without threads, whose totals do not depend on timing.
pub unsafe fn threads(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let mut file = Vec::new();
    for _ in 0..=dice.below(2) {
        let lens = Vec::from_iter((0..dice.below(6)).map(|_| dice.pick(&[0, 300, 17_000, 25_000])));
        let parts = Vec::from_iter(lens.into_iter().map(|len| samples::data_of(dice, len)));
        file.extend(samples::xz_of(dice, &parts, true, false));
    }
    let mut stream = Stream::new(api, dice);
    (stream.is_cut_off, stream.has_threads) = (damage(dice, &mut file), true);
    let mut mt = lzma_mt::default();
    (mt.flags, mt.threads, mt.timeout) = (
        dice.below(32) as u32,
        dice.pick(&[1, 2, 3]),
        dice.pick(&[0, 1]),
    );
    mt.memlimit_stop = dice.rarely(HIGH_LIMIT, &[1]);
    mt.memlimit_threading = dice.rarely(u64::MAX, &[0, 2 << 20]);
    let started = match stream.is_real() {
        true => (api.lzma_stream_decoder)(&mut stream.raw, mt.memlimit_stop, mt.flags),
        false => (api.lzma_stream_decoder_mt)(&mut stream.raw, &mt),
    };
    notes.note("threads", (started, mt.flags, mt.threads, file.len()));
    if stream.decode(&file, dice.pick(&[RUN, FINISH]), notes) == lzma_ret::StreamEnd {
        let mut progress = [0; 2];
        (api.lzma_get_progress)(&mut stream.raw, &mut progress[0], &mut progress[1]);
        notes.note("progress", progress);
    }
}

pub unsafe fn raw_streams(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let last = dice.pick(&[LZMA2, LZMA_FILTER_LZMA1, LZMA_FILTER_LZMA1EXT]);
    let (mut chain, data) = (Chain::new(dice, last), samples::data(dice));
    if dice.one_in(3) {
        (chain.lzma.preset_dict, chain.lzma.preset_dict_size) =
            (data.as_ptr(), dice.below(data.len()) as u32);
    }
    let mut file = packed(&data, |strm| (REAL.lzma_raw_encoder)(strm, chain.as_ptr()));
    damage(dice, &mut file);
    let size = dice.rarely(
        data.len() as u64,
        &[u64::MAX, 0, data.len() as u64 + 1, data.len() as u64 / 2],
    );
    (chain.lzma.ext_size_low, chain.lzma.ext_size_high) = (size as u32, (size >> 32) as u32);
    chain.lzma.ext_flags ^= u32::from(dice.one_in(4));
    let mut stream = Stream::new(api, dice);
    stream.has_branches = chain.has_branches();
    for _ in 0..2 {
        notes.note(
            "raw",
            (
                last,
                chain.len,
                file.len(),
                (api.lzma_raw_decoder)(&mut stream.raw, chain.as_ptr()),
            ),
        );
        if stream.decode(&file, dice.pick(&[RUN, FINISH]), notes) == lzma_ret::StreamEnd {
            in_one_call(dice, notes, &stream, |in_pos, out, out_pos| {
                let (input, room) = (file.as_ptr(), out.len());
                (api.lzma_raw_buffer_decode)(
                    chain.as_ptr(),
                    MALLOC,
                    input,
                    in_pos,
                    file.len(),
                    out.as_mut_ptr(),
                    out_pos,
                    room,
                )
            });
        }
    }
}

pub unsafe fn blocks(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let mut stream = Stream::new(api, dice);
    for _ in 0..2 {
        let mut chain = Chain::new(dice, LZMA2);
        let mut block = chain.block(dice.pick(&CHECKS));
        let mut file = packed(&samples::data(dice), |strm| {
            (REAL.lzma_block_encoder)(strm, &mut block)
        });
        let is_misstated = dice.one_in(6);
        for size in [&mut block.compressed_size, &mut block.uncompressed_size] {
            let choices = [*size, LZMA_VLI_UNKNOWN, 0, *size + 1, *size / 2, 1 << 63];
            *size = dice.pick(&choices[..if is_misstated { 6 } else { 2 }]);
        }
        block.header_size = dice.rarely(12, &[0, 10, 1028]);
        (block.version, block.ignore_check, block.raw_check) =
            (dice.rarely(1, &[0, 2]), dice.pick(&[0, 0, 1]), [0; 64]);
        stream.is_cut_off = !is_misstated && damage(dice, &mut file);
        stream.has_branches = chain.has_branches();
        let mut for_one_call = block;
        let started = (api.lzma_block_decoder)(&mut stream.raw, &mut block);
        notes.note(
            "block",
            (
                started,
                chain.len,
                file.len(),
                block.compressed_size,
                block.uncompressed_size,
            ),
        );
        if stream.decode(&file, dice.pick(&[RUN, FINISH]), notes) == lzma_ret::StreamEnd {
            notes.note(
                "sizes",
                (
                    block.compressed_size,
                    block.uncompressed_size,
                    &block.raw_check[..32],
                ),
            );
            in_one_call(dice, notes, &stream, |in_pos, out, out_pos| {
                let (input, room) = (file.as_ptr(), out.len());
                (api.lzma_block_buffer_decode)(
                    &mut for_one_call,
                    MALLOC,
                    input,
                    in_pos,
                    file.len(),
                    out.as_mut_ptr(),
                    out_pos,
                    room,
                )
            });
        }
    }
}

/// Each library also packs, and the real one has to restore what that took.
pub unsafe fn micro_streams(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let (chain, data, room) = (
        Chain::alone(dice, LZMA_FILTER_LZMA1),
        samples::data(dice),
        dice.pick(&[5, 6, 20, 200, 4096]),
    );
    let dict_size = chain.lzma.dict_size;
    let [(ret, file, len), (_, mut sample, sample_len)] = [api, &*REAL].map(|api| {
        let mut stream = Stream::quick(api);
        (api.lzma_microlzma_encoder)(&mut stream.raw, &chain.lzma);
        (
            stream.code(&mut &data[..], room, FINISH),
            stream.output.clone(),
            stream.raw.total_in,
        )
    });
    if notes.note("packed", ret) != lzma_ret::StreamEnd {
        return;
    }
    let mut stream = Stream::quick(&REAL);
    (REAL.lzma_microlzma_decoder)(&mut stream.raw, file.len() as u64, len, true, dict_size);
    assert_eq!(stream.complete(&file, FINISH), lzma_ret::StreamEnd);
    assert!(stream.output == data[..len as usize]);

    let packed_len = sample.len() as u64;
    damage(dice, &mut sample);
    let (is_exact, mut stream) = (dice.one_in(2), Stream::new(api, dice));
    let size = dice.rarely(sample_len, &[sample_len / 2, sample_len + 1, 1 << 63]);
    let packed_len = dice.rarely(packed_len, &[0, packed_len - 1, packed_len + 1]);
    let started =
        (api.lzma_microlzma_decoder)(&mut stream.raw, packed_len, size, is_exact, dict_size);
    notes.note("micro", (started, is_exact, packed_len, size));
    if is_exact {
        stream.decode(&sample, FINISH, notes);
    } else {
        // How much has been read when the wanted part is out is not defined.
        notes.note("code", stream.complete(&sample, FINISH));
        notes.bytes("output", &stream.output);
    }
}

/// Calls in any order, which mostly make no progress.
pub unsafe fn misuse(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let (mut stream, file) = (Stream::quick(api), samples::xz_of(dice, &[], false, false));
    let (mut rest, mut len) = (&file[..], 0);
    for _ in 0..30 {
        let raw = &mut stream.raw;
        match dice.below(16) {
            0 => (api.lzma_end)(raw),
            1..4 => {
                let flags = dice.pick(&[0, 4, CONCATENATED, 0x40]);
                notes.note("start", (api.lzma_stream_decoder)(raw, u64::MAX, flags));
                rest = &file;
            }
            4 => {
                _ = notes.note(
                    "limit",
                    (
                        (api.lzma_memlimit_set)(raw, dice.pick(&[0, 1 << 20])),
                        (api.lzma_memlimit_get)(raw),
                    ),
                )
            }
            5 => {
                (raw.next_in, raw.avail_in, raw.avail_out) = (std::ptr::null(), 1, 0);
                notes.note("null", (api.lzma_code)(raw, RUN));
            }
            _ => {
                len = dice.pick(&[len, 0, 0, 5, 100]).min(rest.len());
                let (mut piece, action) = (
                    &rest[..len],
                    dice.pick(&[RUN, RUN, RUN, RUN, FINISH, FINISH, SYNC_FLUSH, 5]),
                );
                let ret = stream.code(&mut piece, dice.below(2), action);
                (rest, len) = (&rest[len - piece.len()..], piece.len());
                notes.note("code", (action, ret, rest.len()));
            }
        }
    }
    notes.note("written", stream.output.len());
}
