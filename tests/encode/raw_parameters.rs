//! Raw streams with a preset dictionary or without an end marker, as liblzma reads them.

use crate::common::{mixture, noise, text};
use liblzma_sys as sys;
use lzbox::{DecoderOptions, FilterChain, LzmaOptions, Preset, raw};
use std::io::{Read, Write};

fn pack(data: &[u8], filters: &FilterChain, parameters: &raw::Parameters) -> Vec<u8> {
    let mut encoder =
        raw::Encoder::with_parameters(Vec::new(), filters, parameters.clone()).unwrap();
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

fn unpack(
    packed: &[u8],
    filters: &FilterChain,
    parameters: raw::Parameters,
) -> lzbox::Result<Vec<u8>> {
    let (mut data, options) = (Vec::new(), DecoderOptions::default());
    raw::Decoder::with_parameters(packed, filters, parameters, &options)?.read_to_end(&mut data)?;
    Ok(data)
}

fn liblzma_unpack(packed: &[u8], filters: &FilterChain, history: &[u8], len: usize) -> Vec<u8> {
    let (mut data, mut read, mut written) = (vec![0; len + 1], 0, 0);
    let id = if filters.is_lzma2() {
        sys::LZMA_FILTER_LZMA2
    } else {
        sys::LZMA_FILTER_LZMA1
    };
    // SAFETY: zeros are valid options, and all pointers outlive the call.
    let status = unsafe {
        let mut options: sys::lzma_options_lzma = std::mem::zeroed();
        sys::lzma_lzma_preset(&mut options, 1);
        (options.dict_size, options.lp) = (filters.lzma_options().dict_size, 1);
        (options.preset_dict, options.preset_dict_size) = (history.as_ptr(), history.len() as u32);
        let options = (&raw mut options).cast();
        let filters = [id, sys::LZMA_VLI_UNKNOWN].map(|id| sys::lzma_filter { id, options });
        sys::lzma_raw_buffer_decode(
            filters.as_ptr(),
            std::ptr::null(),
            packed.as_ptr(),
            &mut read,
            packed.len(),
            data.as_mut_ptr(),
            &mut written,
            data.len(),
        )
    };
    assert_eq!(status, sys::LZMA_OK, "{filters} {}", history.len());
    data[..written].to_vec()
}

#[test]
fn matches_reach_into_a_preset_dictionary() {
    for (dict_size, history_len) in [
        (4096, 1001),
        (4096, 9003),
        (4099, 4098),
        (4099, 9003),
        (1 << 20, 400_005),
    ] {
        // Unlike noise, which the finders pass over, letters are indexed.
        let history = Vec::from_iter(noise(1, history_len).iter().map(|byte| b'a' + byte % 26));
        let far = history_len.saturating_sub(dict_size / 2);
        let data = [&history[far..][..900], &text(2, 9000)].concat();
        let mut parameters = raw::Parameters::default();
        parameters.preset_dictionary.clone_from(&history);
        for name in ["lzma1", "lzma2"] {
            for effort in ["preset=0", "preset=6", "preset=6,mf=bt4"] {
                let filters = format!("{name}:{effort},dict={dict_size},lc=3,lp=1,pb=2")
                    .parse()
                    .unwrap();
                let packed = pack(&data, &filters, &parameters);
                let alone = pack(&data, &filters, &Default::default()).len();
                assert!(
                    packed.len() + 300 < alone,
                    "{filters}: {} {alone}",
                    packed.len()
                );
                assert!(liblzma_unpack(&packed, &filters, &history, data.len()) == data);
                assert!(unpack(&packed, &filters, parameters.clone()).unwrap() == data);
                assert!(
                    liblzma_unpack(&pack(&[], &filters, &parameters), &filters, &history, 0)
                        .is_empty()
                );
            }
        }
    }
}

fn sized(len: usize) -> raw::Parameters {
    let mut parameters = raw::Parameters::default();
    parameters.size = Some(len as u64);
    parameters
}

#[test]
fn a_known_size_or_a_request_leaves_out_the_end_marker() {
    let (data, filters) = (text(3, 5000), "lzma1".parse().unwrap());
    let mut unmarked = raw::Parameters::default();
    unmarked.omit_end_marker = true;
    let packed = pack(&data, &filters, &unmarked);
    assert!(packed == pack(&data, &filters, &sized(data.len())));
    assert!(unpack(&packed, &filters, sized(data.len())).unwrap() == data);
    assert!(unpack(&packed, &filters, raw::Parameters::default()).is_err());
    assert!(raw::Encoder::with_parameters(Vec::new(), &FilterChain::default(), unmarked).is_err());
}

#[test]
fn a_prefix_fills_its_room() {
    for data in [
        text(4, 60_000),
        noise(5, 9000),
        mixture(6, 90_000),
        // Longer than what the encoder keeps in view.
        [text(7, 900).repeat(3000), noise(8, 9000)].concat(),
        vec![0; 300_000],
        Vec::new(),
    ] {
        for (level, room) in [
            (0, 5),
            (6, 6),
            (1, 30),
            (6, 40),
            (1, 4096),
            (6, 4096),
            (4, 70_000),
        ] {
            let options = LzmaOptions::from(Preset::new(level).unwrap());
            let mut page = vec![1; room];
            let (read, written) = raw::encode_prefix(&data, &mut page, &options).unwrap();
            assert!(
                read == data.len() || written + 8 > room,
                "{written} of {room}"
            );
            let unpacked = unpack(&page[..written], &"lzma1".parse().unwrap(), sized(read));
            assert!(unpacked.unwrap() == data[..read]);
        }
    }
    assert!(raw::encode_prefix(b"data", &mut [0; 4], &LzmaOptions::default()).is_err());
}

/// The bytes before the end change with each symbol, so every size has an ending of its own.
#[test]
fn a_prefix_ends_soundly_at_every_size() {
    let data = [text(9, 300), vec![0; 5000], noise(10, 200)].concat();
    let usual = Preset::default();
    for preset in [Preset::new(1).unwrap(), usual, usual.extreme()] {
        let options = LzmaOptions::from(preset);
        for room in 5..400 {
            let mut page = vec![0; room];
            let (read, written) = raw::encode_prefix(&data, &mut page, &options).unwrap();
            assert!(written + 8 > room, "{written} of {room}");
            let unpacked = unpack(&page[..written], &"lzma1".parse().unwrap(), sized(read));
            assert!(unpacked.unwrap() == data[..read]);
        }
    }
}
