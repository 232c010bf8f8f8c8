//! `parts`: a file that is put together from them, and taken apart again. The tests of the C API cover each in depth.

use crate::common::{noise, text};
use lzbox::parts::{
    self, BlockFrame, FileWalk, Finding, HeaderFields, Record, StreamFlags, Totals,
};
use lzbox::{Check, FilterChain};
use std::io::Read;

/// A stream with a block for each of `pieces`, and the records of its index.
fn assemble(pieces: &[Vec<u8>], filters: &FilterChain) -> (Vec<u8>, Vec<Record>) {
    let flags = StreamFlags::new(Check::Crc32.id()).unwrap();
    let (mut file, mut records, mut totals) =
        (flags.header().to_vec(), Vec::new(), Totals::default());
    for piece in pieces {
        let mut room = vec![0; parts::block_bound(piece.len()).unwrap()];
        let block = parts::encode_block(piece, filters, Check::Crc32, &mut room)
            .unwrap()
            .unwrap();
        assert_eq!(
            block.contents.check_value,
            parts::crc32(0, piece).to_le_bytes()
        );
        file.extend(&room[..block.len]);
        let frame = BlockFrame::new(block.header_len, flags.check_id()).unwrap();
        let unpadded_size = frame.unpadded_size(block.contents.compressed_size).unwrap();
        let record = Record::new(unpadded_size, piece.len() as u64).unwrap();
        totals = totals.with(record).unwrap();
        records.push(record);
    }
    file.extend(parts::encode_index(totals, records.iter().copied()).unwrap());
    file.extend(flags.footer(totals.index_size()).unwrap());
    assert_eq!(file.len() as u64, totals.stream_size());
    (file, records)
}

#[test]
fn liblzma_reads_a_file_that_is_made_of_parts() {
    let pieces = [text(1, 30_000), noise(2, 70_000), b"x".to_vec()];
    let (file, _) = assemble(&pieces, &"delta:dist=2 lzma2:preset=1".parse().unwrap());
    let mut plain = Vec::new();
    (liblzma::read::XzDecoder::new(&file[..]).read_to_end(&mut plain)).unwrap();
    assert!(plain == pieces.concat());
}

#[test]
fn a_file_comes_apart_into_what_it_was_made_of() {
    let filters: FilterChain = "x86 lzma2:dict=64KiB".parse().unwrap();
    let (file, records) = assemble(&[text(1, 9000), text(2, 500)], &filters);
    let block = &file[StreamFlags::LEN..];
    let header = HeaderFields::parse(&block[..parts::block_header_len(block[0]).unwrap()]).unwrap();
    assert_eq!(header.filters(), filters.filters());

    let (mut walk, mut found) = (FileWalk::new(file.len() as u64), Vec::new());
    loop {
        match walk.step(&file, 0).unwrap() {
            Finding::Block(record) => found.push(record),
            Finding::Finished => break,
            _ => {}
        }
    }
    assert_eq!(found, records);
}

#[test]
fn a_whole_stream_fits_its_bound_and_says_when_the_room_is_short() {
    let (data, filters) = (noise(1, 70_000), FilterChain::default());
    let mut room = vec![0; parts::stream_bound(data.len()).unwrap()];
    let encode =
        |room: &mut [u8]| parts::encode_stream(&data, &filters, Check::Sha256, room).unwrap();
    assert_eq!(encode(&mut room[..data.len()]), None);
    let len = encode(&mut room).unwrap();
    assert!(lzbox::decompress(&room[..len]).unwrap() == data);
}
