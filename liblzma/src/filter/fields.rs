//! The options of the C structures as a string shows them.

use super::chain::{FilterKind, FilterOptions};
use crate::bcj::lzma_options_bcj;
use crate::delta::lzma_options_delta;
use crate::lzma12::{FINDERS, MODES, Side, Variant, lzma_options_lzma, spelled_preset};
use lzbox::Preset;
use std::ops::RangeInclusive;

pub(super) enum FieldValues {
    Count(RangeInclusive<u32>),
    /// These take a suffix such as `KiB`.
    Bytes(RangeInclusive<u32>),
    Words(Vec<(u32, &'static str)>),
}

pub(super) struct Field {
    pub(super) name: &'static str,
    pub(super) values: FieldValues,
    pub(super) value: u32,
}

/// The fields of `options` that one side of a filter of this kind reads.
pub(super) fn fields(kind: FilterKind, options: &FilterOptions, side: Side) -> Vec<Field> {
    let field = |name, values, value| Field {
        name,
        values,
        value,
    };
    let mut fields = match options {
        FilterOptions::None => Vec::new(),
        FilterOptions::Bcj(bcj) => vec![field(
            "start",
            FieldValues::Bytes(0..=u32::MAX),
            bcj.start_offset,
        )],
        FilterOptions::Delta(delta) => vec![field("dist", FieldValues::Count(1..=256), delta.dist)],
        FilterOptions::Lzma(lzma) => vec![
            field(
                "dict",
                FieldValues::Bytes(4 << 10..=1536 << 20),
                lzma.dict_size,
            ),
            field("lc", FieldValues::Count(0..=4), lzma.lc),
            field("lp", FieldValues::Count(0..=4), lzma.lp),
            field("pb", FieldValues::Count(0..=4), lzma.pb),
            field(
                "mode",
                FieldValues::Words(MODES.map(|row| (row.0, row.1)).into()),
                lzma.mode,
            ),
            field("nice", FieldValues::Count(2..=273), lzma.nice_len),
            field(
                "mf",
                FieldValues::Words(FINDERS.map(|row| (row.0, row.1)).into()),
                lzma.mf,
            ),
            field("depth", FieldValues::Count(0..=u32::MAX), lzma.depth),
        ],
    };
    if side == Side::Decoder {
        fields.truncate(if kind == FilterKind::Lzma(Variant::Lzma2) {
            1
        } else {
            4
        });
    }
    fields
}

/// The kinds that strings know, each with its name.
pub(super) fn named_kinds() -> impl Iterator<Item = (FilterKind, &'static str)> {
    let kinds = FilterKind::ALL
        .into_iter()
        .filter(|&kind| kind != FilterKind::Lzma(Variant::Lzma1Extended));
    kinds.map(|kind| (kind, kind.default_filter().name()))
}

pub(super) fn default_options(kind: FilterKind) -> FilterOptions {
    match kind {
        FilterKind::Lzma(_) => FilterOptions::Lzma(lzma_options_lzma::from_spelled(
            &spelled_preset(Preset::default()),
        )),
        FilterKind::Bcj(_) => FilterOptions::Bcj(lzma_options_bcj::default()),
        FilterKind::Delta => FilterOptions::Delta(lzma_options_delta::new(1)),
    }
}
