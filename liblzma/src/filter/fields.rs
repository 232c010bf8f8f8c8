//! The options of the C structures as a string shows them.

use super::chain::{Kind, Options};
use crate::bcj::lzma_options_bcj;
use crate::delta::lzma_options_delta;
use crate::lzma12::{FINDERS, MODES, Side, Variant, lzma_options_lzma, spelled_preset};
use lzbox::Preset;
use std::ops::RangeInclusive;

pub(super) enum Values {
    Count(RangeInclusive<u32>),
    /// These take a suffix such as `KiB`.
    Bytes(RangeInclusive<u32>),
    Words(Vec<(u32, &'static str)>),
}

pub(super) struct Field {
    pub(super) name: &'static str,
    pub(super) values: Values,
    pub(super) value: u32,
}

/// The fields of `options` that one side of a filter of this kind reads.
pub(super) fn fields(kind: Kind, options: &Options, side: Side) -> Vec<Field> {
    let field = |name, values, value| Field {
        name,
        values,
        value,
    };
    let mut fields = match options {
        Options::None => Vec::new(),
        Options::Bcj(bcj) => vec![field(
            "start",
            Values::Bytes(0..=u32::MAX),
            bcj.start_offset,
        )],
        Options::Delta(delta) => vec![field("dist", Values::Count(1..=256), delta.dist)],
        Options::Lzma(lzma) => vec![
            field("dict", Values::Bytes(4 << 10..=1536 << 20), lzma.dict_size),
            field("lc", Values::Count(0..=4), lzma.lc),
            field("lp", Values::Count(0..=4), lzma.lp),
            field("pb", Values::Count(0..=4), lzma.pb),
            field(
                "mode",
                Values::Words(MODES.map(|row| (row.0, row.1)).into()),
                lzma.mode,
            ),
            field("nice", Values::Count(2..=273), lzma.nice_len),
            field(
                "mf",
                Values::Words(FINDERS.map(|row| (row.0, row.1)).into()),
                lzma.mf,
            ),
            field("depth", Values::Count(0..=u32::MAX), lzma.depth),
        ],
    };
    if side == Side::Decoder {
        fields.truncate(if kind == Kind::Lzma(Variant::Lzma2) {
            1
        } else {
            4
        });
    }
    fields
}

/// The kinds that strings know, each with its name.
pub(super) fn named_kinds() -> impl Iterator<Item = (Kind, &'static str)> {
    let kinds = Kind::ALL
        .into_iter()
        .filter(|&kind| kind != Kind::Lzma(Variant::Lzma1Extended));
    kinds.map(|kind| (kind, kind.default_filter().name()))
}

pub(super) fn default_options(kind: Kind) -> Options {
    match kind {
        Kind::Lzma(_) => Options::Lzma(lzma_options_lzma::from_spelled(&spelled_preset(
            Preset::default(),
        ))),
        Kind::Bcj(_) => Options::Bcj(lzma_options_bcj::default()),
        Kind::Delta => Options::Delta(lzma_options_delta::new(1)),
    }
}
