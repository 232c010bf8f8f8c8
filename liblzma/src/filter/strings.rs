//! Chains to and from strings.

use super::chain::{
    FIRST_RESERVED_ID, FilterEntries, FilterKind, FilterOptions, LZMA_FILTERS_MAX, check_order,
    hand_over, lzma_filter,
};
use super::fields::{Field, FieldValues, default_options, fields, named_kinds};
use crate::bcj::lzma_options_bcj;
use crate::border::allocator::{CallersAllocator, lzma_allocator};
use crate::border::guard::{guard, guard_or};
use crate::border::ret::{Result, given, lzma_ret, require};
use crate::lzma12::{Side, lzma_options_lzma, spelled_preset};
use crate::vli::{known, lzma_vli};
use lzbox::{Filter, parts};
use std::ffi::{CStr, c_char, c_int};
use std::ptr;

const ALL_FILTERS: u32 = 0x01;
const NO_VALIDATION: u32 = 0x02;
const ENCODER: u32 = 0x10;
const DECODER: u32 = 0x20;
const GETOPT_LONG: u32 = 0x40;
const NO_SPACES: u32 = 0x80;

/// Whose options are to be shown, if any.
fn shown_side(flags: u32) -> Option<Side> {
    let sides = [(ENCODER, Side::Encoder), (DECODER, Side::Decoder)];
    sides
        .into_iter()
        .find(|(flag, _)| flags & flag != 0)
        .map(|(_, side)| side)
}

fn number_text(values: &FieldValues, number: u32) -> String {
    match values {
        FieldValues::Words(words) => words
            .iter()
            .find(|word| word.0 == number)
            .map_or("UNKNOWN", |word| word.1)
            .into(),
        FieldValues::Bytes(_) if number != 0 => {
            let power = number.trailing_zeros() / 10;
            format!(
                "{}{}",
                number >> (10 * power),
                ["", "KiB", "MiB", "GiB"][power as usize]
            )
        }
        _ => number.to_string(),
    }
}

fn value_text(field: &Field) -> Option<String> {
    let is_default_start = field.name == "start" && field.value == 0;
    (!is_default_start)
        .then(|| format!("{}={}", field.name, number_text(&field.values, field.value)))
}

fn range_text(Field { name, values, .. }: &Field) -> String {
    let range = match values {
        FieldValues::Words(words) => Vec::from_iter(words.iter().map(|word| word.1)).join("|"),
        FieldValues::Count(range) | FieldValues::Bytes(range) => [range.start(), range.end()]
            .map(|&end| number_text(values, end))
            .join("-"),
    };
    format!("{name}=<{range}>")
}

fn filter_text(name: &str, options: &[String], flags: u32) -> String {
    let (prefix, separator) = if flags & GETOPT_LONG != 0 {
        ("--", "=")
    } else {
        ("", ":")
    };
    let separator = if options.is_empty() { "" } else { separator };
    format!("{prefix}{name}{separator}{}", options.join(","))
}

fn chain_text(FilterEntries(entries): FilterEntries, flags: u32) -> Result<String> {
    let allowed = ENCODER | DECODER | GETOPT_LONG | NO_SPACES;
    require(
        flags & !allowed == 0 && (1..=LZMA_FILTERS_MAX).contains(&entries.len()),
        lzma_ret::OptionsError,
    )?;
    let mut texts = Vec::new();
    for entry in entries {
        let (kind, name) = named_kinds()
            .find(|(kind, _)| kind.id() == entry.id())
            .ok_or(lzma_ret::OptionsError)?;
        let mut shown = Vec::new();
        if let Some(side) = shown_side(flags) {
            let options = entry.options()?;
            require(
                matches!(kind, FilterKind::Bcj(_)) || !matches!(options, FilterOptions::None),
                lzma_ret::OptionsError,
            )?;
            shown.extend(fields(kind, &options, side).iter().filter_map(value_text));
        }
        texts.push(filter_text(name, &shown, flags));
    }
    Ok(texts.join(match (flags & NO_SPACES, flags & GETOPT_LONG) {
        (0, _) => " ",
        (_, 0) => "--",
        _ => "",
    }))
}

fn list_text(wanted: Option<lzma_vli>, flags: u32) -> Result<String> {
    require(
        flags & !(ALL_FILTERS | ENCODER | DECODER | GETOPT_LONG) == 0,
        lzma_ret::OptionsError,
    )?;
    let is_listed = |kind: FilterKind| match wanted {
        Some(id) => kind.id() == id,
        None => kind.id() < FIRST_RESERVED_ID || flags & ALL_FILTERS != 0,
    };
    let side = shown_side(flags);
    let texts = Vec::from_iter(named_kinds().filter(|&(kind, _)| is_listed(kind)).map(
        |(kind, name)| {
            let mut shown = Vec::new();
            if let Some(side) = side {
                shown.extend(matches!(kind, FilterKind::Lzma(_)).then(|| "preset=<0-9[e]>".into()));
                shown.extend(
                    fields(kind, &default_options(kind), side)
                        .iter()
                        .map(range_text),
                );
            }
            filter_text(name, &shown, flags)
        },
    ));
    require(!texts.is_empty(), lzma_ret::OptionsError)?;
    Ok(texts.join(if side.is_some() { "\n" } else { " " }))
}

/// Sets `target` to a copy of the text for the caller to free, or to null.
fn give_text(
    target: Option<&mut *mut c_char>,
    allocator: CallersAllocator,
    text: impl FnOnce() -> Result<String>,
) -> lzma_ret {
    guard(|| {
        let target = given(target)?;
        *target = ptr::null_mut();
        let text = text()? + "\0";
        let copy = allocator.allocate::<c_char>(text.len())?.as_ptr();
        // SAFETY: the block is new, and of this size.
        unsafe { copy.copy_from_nonoverlapping(text.as_ptr().cast(), text.len()) };
        *target = copy;
        Ok(())
    })
}

/// The kind and the options of a filter that a string has named.
fn spelled(filter: &Filter) -> Option<(FilterKind, FilterOptions)> {
    let (kind, _) = named_kinds().find(|&(_, name)| name == filter.name())?;
    let options = match *filter {
        Filter::Lzma1(options) | Filter::Lzma2(options) => {
            FilterOptions::Lzma(lzma_options_lzma::from_spelled(&options))
        }
        Filter::Bcj { start_offset, .. } => FilterOptions::Bcj(lzma_options_bcj { start_offset }),
        _ => FilterOptions::from_stored(filter),
    };
    Some((kind, options))
}

/// Sets `position` to where reading has stopped.
fn parse(
    text: &CStr,
    flags: u32,
    position: &mut usize,
) -> std::result::Result<Vec<(lzma_vli, FilterOptions)>, &'static CStr> {
    if flags & !(ALL_FILTERS | NO_VALIDATION) != 0 {
        return Err(c"lzma_str_to_filters was given an unknown flag");
    }
    let is_allowed: fn(&Filter) -> bool = match flags & ALL_FILTERS {
        0 => |filter| spelled(filter).is_some_and(|(kind, _)| kind.id() < FIRST_RESERVED_ID),
        _ => |filter| spelled(filter).is_some(),
    };
    // A byte that is not ASCII is an error wherever it stands. Replacing it with `?` keeps the error's position.
    let as_ascii = |&byte: &u8| if byte.is_ascii() { byte.into() } else { '?' };
    let text = String::from_iter(text.to_bytes().iter().map(as_ascii));
    let filters;
    (*position, filters) = parts::parse_filters(&text, is_allowed, spelled_preset);
    let (kinds, options): (Vec<_>, Vec<_>) = filters?.iter().filter_map(spelled).unzip();
    if flags & NO_VALIDATION == 0 {
        check_order(&kinds)
            .map_err(|_| c"A filter chain must end with LZMA1 or LZMA2, and hold no other")?;
    }
    Ok(Vec::from_iter(
        kinds.into_iter().map(FilterKind::id).zip(options),
    ))
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_str_to_filters(
    text: *const c_char,
    error_pos: Option<&mut c_int>,
    filters: *mut lzma_filter,
    flags: u32,
    allocator: *const lzma_allocator,
) -> *const c_char {
    let mut position = 0;
    let result = guard_or(Err(c"Internal error"), || {
        if text.is_null() || filters.is_null() {
            return Err(c"lzma_str_to_filters was given a null pointer");
        }
        // SAFETY: the caller gives a string.
        let parsed = parse(unsafe { CStr::from_ptr(text) }, flags, &mut position)?;
        // SAFETY: the caller gives room for any chain, and its allocator.
        unsafe { hand_over(&parsed, filters, CallersAllocator::new(allocator)) }
            .map_err(|_| c"Cannot allocate memory")
    });
    if let Some(error_pos) = error_pos {
        *error_pos = position.try_into().unwrap_or(c_int::MAX);
    }
    result.err().map_or(ptr::null(), CStr::as_ptr)
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_str_from_filters(
    text: Option<&mut *mut c_char>,
    filters: *const lzma_filter,
    flags: u32,
    allocator: *const lzma_allocator,
) -> lzma_ret {
    // SAFETY: the caller gives a chain and its allocator.
    unsafe {
        give_text(text, CallersAllocator::new(allocator), || {
            chain_text(FilterEntries::new(filters)?, flags)
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_str_list_filters(
    text: Option<&mut *mut c_char>,
    filter_id: lzma_vli,
    flags: u32,
    allocator: *const lzma_allocator,
) -> lzma_ret {
    // SAFETY: the caller gives its allocator.
    give_text(text, unsafe { CallersAllocator::new(allocator) }, || {
        list_text(known(filter_id), flags)
    })
}
