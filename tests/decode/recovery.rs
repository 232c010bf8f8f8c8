//! Recovery returns every block that the damage has not touched.

use crate::common::{Rng, mixture, noise, text};
use crate::forge::{Block, CRC64, File, NO_CHECK, Sizes};
use crate::support::threads;
use lzbox::Error;
use lzbox::xz::{self, Damage};
use std::io::Cursor;
use std::ops::Range;

const BLOCK_SIZE: usize = 2000;

fn recover(file: &[u8]) -> (Vec<u8>, Vec<Damage>) {
    let mut output = Vec::new();
    let recovery = xz::recover(Cursor::new(file), &mut output, &threads(1)).unwrap();
    assert_eq!(recovery.written, output.len() as u64);
    assert!(
        recovery
            .damage
            .iter()
            .all(|damage| !damage.to_string().is_empty())
    );
    (output, recovery.damage)
}

fn lines(damage: &[Damage]) -> Vec<String> {
    damage.iter().map(Damage::to_string).collect()
}

#[derive(Clone, Copy)]
enum Harm {
    Overwrite,
    Zero,
    Remove,
    Insert,
    Cut,
}

impl Harm {
    /// Returns the bytes touched.
    fn apply(self, bytes: &mut Vec<u8>, place: Range<usize>, seed: u64) -> Range<usize> {
        let junk = noise(seed, place.len());
        match self {
            Self::Overwrite => bytes[place.clone()].copy_from_slice(&junk),
            Self::Zero => bytes[place.clone()].fill(0),
            Self::Remove => drop(bytes.drain(place.clone())),
            Self::Insert => drop(bytes.splice(place.start..place.start, junk)),
            Self::Cut => {
                bytes.truncate(place.start);
                return place.start..usize::MAX;
            }
        }
        place
    }
}

#[test]
fn every_untouched_block_is_returned_and_nothing_wrong_passes_as_checked() {
    for seed in 0..24 {
        let mut rng = Rng(seed);
        // A number in front makes the blocks differ.
        let parts: Vec<_> = (0..20)
            .map(|number| [vec![number], mixture(rng.next(), BLOCK_SIZE - 1)].concat())
            .collect();
        let sizes = [Sizes::InHeader, Sizes::InIndexOnly][rng.below(2)];
        let file = File::of_data(&parts.concat(), BLOCK_SIZE, [1, 3, 20][rng.below(3)], sizes);
        for round in 0..40 {
            let (mut bytes, mut touched) = (file.bytes.clone(), Vec::new());
            // Not both: if they cancel out, the index seems sound and hides the blocks that moved.
            let shift = [Harm::Remove, Harm::Insert][rng.below(2)];
            // From the back to the front, so that earlier offsets stay right.
            let mut end = bytes.len();
            while end > 100 && touched.len() <= round % 5 {
                let near = file.blocks[rng.below(parts.len())].start - 10 + rng.below(40);
                let start = [rng.below(end), end - 1 - rng.below(40), near][rng.below(3)]
                    .clamp(12, end - 1);
                let len = 1 << rng.below(11);
                let harm = [Harm::Overwrite, Harm::Zero, shift][rng.below(3)];
                let harm = if rng.below(12) == 0 { Harm::Cut } else { harm };
                touched.push(harm.apply(&mut bytes, start..end.min(start + len), rng.next()));
                end = start;
            }
            let (mut output, damage) = recover(&bytes);
            for finding in damage.iter().rev() {
                if let Damage::Unchecked { output: range } = finding {
                    output.drain(range.start as usize..range.end as usize);
                }
            }
            let mut checked = output.chunks(BLOCK_SIZE).peekable();
            for (part, place) in parts.iter().zip(&file.blocks) {
                let is_touched = touched
                    .iter()
                    .any(|hit| hit.start < place.end && place.start < hit.end);
                let is_saved = checked.next_if_eq(&&part[..]).is_some();
                assert!(
                    is_saved || is_touched,
                    "seed {seed}, round {round}: {place:?} {damage:?}"
                );
                // A cut between two streams leaves a sound file.
                let is_cut_off = touched.iter().any(|hit| hit.end == usize::MAX);
                assert!(
                    is_saved || is_cut_off || !damage.is_empty(),
                    "seed {seed}, round {round}"
                );
            }
            assert!(checked.next().is_none(), "seed {seed}, round {round}");
        }
    }
}

#[test]
fn a_sound_file_has_no_damage_unless_it_has_no_check() {
    let data = text(1, 5 * BLOCK_SIZE);
    let (output, damage) = recover(&File::of_data(&data, BLOCK_SIZE, 2, Sizes::InHeader).bytes);
    assert!(output == data && damage.is_empty());

    let blocks = vec![Block::new(b"data", NO_CHECK, Sizes::InHeader); 2];
    let (output, damage) = recover(&File::of_blocks(&blocks, NO_CHECK).bytes);
    assert_eq!(output, b"datadata");
    assert_eq!(
        lines(&damage),
        ["Bytes 0-7 of the output could not be checked"]
    );
}

#[test]
fn the_lost_range_is_named_with_the_index_and_without() {
    let data = text(2, 3 * BLOCK_SIZE);
    let mut file = File::of_data(&data, BLOCK_SIZE, 3, Sizes::InHeader);
    let place = file.blocks[1].clone();
    file.bytes[place.start + 16..place.end].fill(0x55);
    for bytes in [&file.bytes[..], &[&file.bytes[..], b"junk"].concat()] {
        let (output, damage) = recover(bytes);
        assert!(output == [&data[..BLOCK_SIZE], &data[2 * BLOCK_SIZE..]].concat());
        let is_named = |line: &String| {
            line.starts_with("Bytes 2000-3999 of the original data are lost at offset 2000 ")
        };
        assert!(lines(&damage).iter().any(is_named), "{damage:?}");
    }
}

#[test]
fn a_damaged_header_is_replaced_if_the_check_confirms_the_guess() {
    let data = text(3, 3 * BLOCK_SIZE);
    let mut file = File::of_data(&data, BLOCK_SIZE, 3, Sizes::InHeader);
    file.bytes[12..28].fill(0xFF);
    let (output, damage) = recover(&file.bytes);
    assert!(output == data && damage.is_empty());
}

#[test]
fn a_cut_archive_gives_its_start_and_not_the_files_packed_inside() {
    let inner = |seed: u64| File::of_data(&noise(!seed, 5000), 5000, 1, Sizes::InHeader).bytes;
    let members = (0..300).map(|seed| [inner(seed), noise(seed, 100)].concat());
    let data = members.collect::<Vec<_>>().concat();
    let file = File::of_blocks(&[Block::new(&data, CRC64, Sizes::InIndexOnly)], CRC64).bytes;
    let (output, damage) = recover(&file[..1_400_000]);
    assert!(output.len() > 1_399_000 && data.starts_with(&output));
    assert!(matches!(
        damage[..],
        [
            Damage::NoIndex(_),
            Damage::Unchecked { .. },
            Damage::Lost { .. }
        ]
    ));
}

#[test]
fn foreign_data_is_refused() {
    let result = xz::recover(Cursor::new(text(7, 5000)), std::io::sink(), &threads(1));
    assert!(matches!(result, Err(Error::UnknownFormat)));
}
