//! The functions that need no `lzma_stream`.

use super::Notes;
use super::api::*;
use super::chain::{Chain, END, describe};
use super::dice::Dice;
use super::samples::{self, mend};
use std::ffi::{CStr, CString, c_char};
use std::ptr;

pub unsafe fn numbers(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let (number, small) = (dice.number(), dice.below(24) as u32);
    notes.note(
        "sizes",
        (
            number,
            (api.lzma_vli_size)(number),
            (api.lzma_check_size)(small),
        ),
    );
    notes.note(
        "bounds",
        [api.lzma_block_buffer_bound, api.lzma_stream_buffer_bound]
            .map(|bound| bound(number as usize)),
    );
    notes.note(
        "supported",
        [
            api.lzma_check_is_supported,
            api.lzma_mf_is_supported,
            api.lzma_mode_is_supported,
        ]
        .map(|is| is(small)),
    );
    let mut lzma = lzma_options_lzma::default();
    notes.note(
        "preset",
        (
            (api.lzma_lzma_preset)(&mut lzma, small | dice.pick(&[0, 1 << 31])),
            lzma,
        ),
    );

    let (mut bytes, mut place, mut end) = ([0; 12], 0, 0);
    let place_or_null = dice.pick(&[&raw mut place, ptr::null_mut()]);
    for size in [dice.below(12), 12] {
        let ret = (api.lzma_vli_encode)(number, place_or_null, bytes.as_mut_ptr(), &mut end, size);
        notes.note("encode", (ret, end, bytes));
        if ret == lzma_ret::StreamEnd {
            break;
        }
    }
    bytes[dice.below(12)] = dice.pick(&[0, 1, 0x80, 0xFF]);
    let mut value = 7;
    end = 0;
    place_or_null
        .as_mut()
        .into_iter()
        .for_each(|place| *place = 0);
    for size in [dice.below(12), 12] {
        let ret = (api.lzma_vli_decode)(&mut value, place_or_null, bytes.as_ptr(), &mut end, size);
        notes.note("decode", (ret, end, value));
    }

    let mut data = samples::data(dice);
    notes.note(
        "crc32",
        (api.lzma_crc32)(data.as_ptr(), data.len(), number as u32),
    );
    notes.note("crc64", (api.lzma_crc64)(data.as_ptr(), data.len(), number));
    let converter = dice.pick(&[
        api.lzma_bcj_arm64_encode,
        api.lzma_bcj_arm64_decode,
        api.lzma_bcj_riscv_encode,
        api.lzma_bcj_riscv_decode,
        api.lzma_bcj_x86_encode,
        api.lzma_bcj_x86_decode,
    ]);
    notes.note(
        "converted",
        converter(number as u32, data.as_mut_ptr(), data.len()),
    );
    notes.bytes("code", &data);
}

pub fn stream_flags(dice: &mut Dice) -> lzma_stream_flags {
    let mut flags = lzma_stream_flags::default();
    let check = dice.pick(&[1, 4]);
    (flags.version, flags.check) = (dice.rarely(0, &[1]), dice.rarely(check, &[0, 15, 16]));
    flags.backward_size = dice.pick(&[0, 4, 8, 8, 10, 1 << 34, (1 << 34) + 4, LZMA_VLI_UNKNOWN]);
    flags
}

pub unsafe fn stream_edges(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let (mut flags, mut other) = (stream_flags(dice), stream_flags(dice));
    notes.note(
        "compare",
        (api.lzma_stream_flags_compare)(&mut flags, &mut other),
    );
    let (encode, decode) = dice.pick(&[
        (api.lzma_stream_header_encode, api.lzma_stream_header_decode),
        (api.lzma_stream_footer_encode, api.lzma_stream_footer_decode),
    ]);
    let mut bytes = [0; 12];
    if notes.note("encode", encode(&mut flags, bytes.as_mut_ptr())) != lzma_ret::Ok {
        return;
    }
    notes.note("bytes", bytes);
    bytes[dice.below(12)] ^= dice.pick(&[0, 1, 0x10]);
    match dice.below(3) {
        0 => mend(&mut bytes[6..]),
        1 => {
            bytes[..10].rotate_left(4);
            mend(&mut bytes[..10]);
            bytes[..10].rotate_right(4);
        }
        _ => {}
    }
    if notes.note("decode", decode(&mut other, bytes.as_ptr())) == lzma_ret::Ok {
        notes.note("flags", (other.version, other.check, other.backward_size));
    }
}

pub unsafe fn block_headers(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let last = dice.rarely(LZMA2, &[LZMA_FILTER_LZMA1]);
    let mut chain = Chain::new(dice, last);
    let mut block = chain.block(dice.rarely(4, &[0, 15, 16]));
    for size in [&mut block.compressed_size, &mut block.uncompressed_size] {
        *size = if dice.one_in(2) { dice.number() } else { *size };
    }
    block.version = dice.rarely(0, &[1, 2]);
    if last == LZMA2 && dice.one_in(2) {
        chain.spoil(dice);
    }
    notes.note(
        "block",
        (
            block.compressed_size,
            block.uncompressed_size,
            chain.filters.map(|filter| filter.id),
        ),
    );
    if notes
        .note(
            "size",
            ((api.lzma_block_header_size)(&mut block), block.header_size),
        )
        .0
        != lzma_ret::Ok
    {
        return;
    }
    block.header_size = block
        .header_size
        .wrapping_add_signed(dice.rarely(0, &[-4, 1, 4, 400, 1024]));
    notes.note(
        "sizes",
        [api.lzma_block_unpadded_size, api.lzma_block_total_size].map(|size| size(&mut block)),
    );
    let (mut copy, number) = (block, dice.number());
    let unpadded = dice.pick(&[number, (REAL.lzma_block_unpadded_size)(&mut block)]);
    notes.note(
        "compressed",
        (
            (api.lzma_block_compressed_size)(&mut copy, unpadded),
            copy.compressed_size,
        ),
    );
    let mut header = vec![0; block.header_size as usize];
    if notes.note(
        "encode",
        (api.lzma_block_header_encode)(&mut block, header.as_mut_ptr()),
    ) != lzma_ret::Ok
    {
        return;
    }
    for _ in 0..dice.below(3) {
        let at = dice.below(header.len());
        header[at] ^= 1 << dice.below(8);
    }
    if !dice.one_in(8) {
        mend(&mut header);
    }
    let mut filters = [END; 5];
    (block.filters, block.version, block.ignore_check) =
        (filters.as_mut_ptr(), dice.below(3) as u32, 1);
    notes.note("header", &header);
    if notes.note(
        "decode",
        (api.lzma_block_header_decode)(&mut block, MALLOC, header.as_ptr()),
    ) == lzma_ret::Ok
    {
        notes.note("sizes", (block.compressed_size, block.uncompressed_size));
    }
    notes.note(
        "fields",
        (block.version, block.ignore_check, describe(&filters)),
    );
    (api.lzma_filters_free)(filters.as_mut_ptr(), MALLOC);
}

pub unsafe fn single_filters(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let last = dice.pick(&[LZMA2, LZMA_FILTER_LZMA1, LZMA_FILTER_LZMA1EXT]);
    let mut chain = Chain::new(dice, last);
    chain.spoil(dice);
    let (filter, id, mut copy) = (chain.as_ptr(), chain.filters[0].id, [END; 5]);
    notes.note(
        "supported",
        (
            id,
            (api.lzma_filter_encoder_is_supported)(id),
            (api.lzma_filter_decoder_is_supported)(id),
        ),
    );
    notes.note(
        "copy",
        (
            (api.lzma_filters_copy)(filter, copy.as_mut_ptr(), MALLOC),
            describe(&copy),
        ),
    );
    (api.lzma_filters_free)(copy.as_mut_ptr(), MALLOC);

    let (mut size, mut bytes) = (0, [0; 16]);
    notes.note(
        "size",
        ((api.lzma_properties_size)(&mut size, filter), size),
    );
    if notes.note(
        "encode",
        (api.lzma_properties_encode)(filter, bytes.as_mut_ptr()),
    ) == lzma_ret::Ok
    {
        notes.note("properties", bytes);
        bytes[0] ^= dice.pick(&[0, 1, 0x20, 0xE0]);
        copy[0].id = id;
        let len = dice.rarely(size as usize, &[0, 1, 4, 5]);
        notes.note(
            "decode",
            (
                (api.lzma_properties_decode)(copy.as_mut_ptr(), MALLOC, bytes.as_ptr(), len),
                describe(&copy),
            ),
        );
        (api.lzma_filters_free)(copy.as_mut_ptr(), MALLOC);
    }

    let (mut end, mut read) = (1, 1);
    if notes.note(
        "flags size",
        (api.lzma_filter_flags_size)(&mut size, filter),
    ) == lzma_ret::Ok
        && notes.note(
            "flags",
            (api.lzma_filter_flags_encode)(
                filter,
                bytes.as_mut_ptr(),
                &mut end,
                dice.rarely(16, &[1, 3]),
            ),
        ) == lzma_ret::Ok
    {
        notes.note("bytes", (size, &bytes[1..end]));
        bytes[dice.below(end)] ^= dice.pick(&[0, 1, 0x80]);
        let ret = (api.lzma_filter_flags_decode)(
            copy.as_mut_ptr(),
            MALLOC,
            bytes.as_ptr(),
            &mut read,
            end - dice.below(2),
        );
        if notes.note("decode", ret) == lzma_ret::Ok {
            notes.note("filter", (read, describe(&copy)));
            (api.lzma_filters_free)(copy.as_mut_ptr(), MALLOC);
        }
    }
}

unsafe fn take_text(
    make: impl FnOnce(&mut *mut c_char) -> lzma_ret,
) -> (lzma_ret, Option<CString>) {
    let mut text = ptr::dangling_mut();
    let result = (
        make(&mut text),
        (!text.is_null()).then(|| CStr::from_ptr(text).to_owned()),
    );
    libc::free(text.cast());
    result
}

fn filter_string(dice: &mut Dice) -> String {
    let names = [
        "lzma2",
        "lzma2",
        "lzma2",
        "lzma1",
        "x86",
        "arm64",
        "riscv",
        "delta",
        "auto",
        "filters=auto",
        "6",
        "-3e",
        "",
    ];
    let options = [
        "dict=4KiB",
        "dict=3M",
        "dict=1536Mi",
        "dict=2g",
        "dict=4097",
        "lc=4",
        "lp=1",
        "pb=5",
        "mode=fast",
        "nice=273",
        "mf=bt2",
        "mf=esa",
        "depth=4294967295",
        "depth=4294967296",
        "depth=4294967296x",
        "depth=0",
        "nice=",
        "preset=0e",
        "preset=9",
        "start=4kB",
        "start=0",
        "dist=256",
        "dist=1k",
        "",
    ];
    let mut text = String::new();
    for _ in 0..dice.pick(&[1, 1, 1, 2, 2, 3, 5]) {
        text += dice.pick(&[" ", " ", "--", "  --"]);
        text += dice.pick(&names);
        for number in 0..dice.pick(&[0, 0, 1, 1, 3]) {
            text += if number == 0 {
                dice.pick(&[":", "="])
            } else {
                ","
            };
            text += dice.pick(&options);
        }
    }
    if dice.one_in(3) {
        let at = dice.below(text.len());
        text.replace_range(at..=at, dice.pick(&["", " ", "-", "=", ",", ":", "e", "1"]));
    }
    text
}

pub unsafe fn strings(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let text = notes.note("text", CString::new(filter_string(dice)).unwrap());
    let (mut filters, mut position, flags) = ([END; 5], -1, dice.pick(&[0, 1, 2, 3, 3, 3, 3, 4]));
    let message = (api.lzma_str_to_filters)(
        text.as_ptr(),
        &mut position,
        filters.as_mut_ptr(),
        flags,
        MALLOC,
    );
    notes.note(
        "parsed",
        (flags, message.is_null(), position, describe(&filters)),
    );
    let flags = (dice.below(16) as u32) << 4 | dice.rarely(0, &[1]);
    let mut spoilt = Chain::new(dice, LZMA2);
    spoilt.spoil(dice);
    for filters in [filters.as_mut_ptr(), spoilt.as_ptr()] {
        notes.note(
            "shown",
            take_text(|text| (api.lzma_str_from_filters)(text, filters, flags, MALLOC)),
        );
    }
    (api.lzma_filters_free)(filters.as_mut_ptr(), MALLOC);
    let id = dice.pick(&[
        LZMA_VLI_UNKNOWN,
        LZMA2,
        LZMA_FILTER_LZMA1,
        LZMA_FILTER_LZMA1EXT,
        DELTA,
        4,
        99,
    ]);
    notes.note(
        "listed",
        take_text(|text| (api.lzma_str_list_filters)(text, id, flags, MALLOC)),
    );
}
