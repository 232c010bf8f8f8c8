//! The options of LZMA1 and LZMA2, and how they choose among our encoders.

use crate::border::buffers::readable;
use crate::border::ret::{Result, lzma_ret, require};
use crate::vli::known;
use lzbox::raw::Parameters;
use lzbox::{LzmaOptions, MatchFinder, Mode, Preset};
use std::ffi::{c_uint, c_void};
use std::num::NonZeroU32;

const PRESET_EXTREME: u32 = 1 << 31;
const ALLOW_END_MARKER: u32 = 1;

const FAST: c_uint = 1;
const NORMAL: c_uint = 2;
const HC3: c_uint = 0x03;
const HC4: c_uint = 0x04;
const BT4: c_uint = 0x14;

/// Each value with its name in a string and its meaning.
pub(crate) const MODES: [(c_uint, &str, Mode); 2] =
    [(FAST, "fast", Mode::Fast), (NORMAL, "normal", Mode::Normal)];
pub(crate) const FINDERS: [(c_uint, &str, MatchFinder); 5] = [
    (HC3, "hc3", MatchFinder::Hc3),
    (HC4, "hc4", MatchFinder::Hc4),
    (0x12, "bt2", MatchFinder::Bt2),
    (0x13, "bt3", MatchFinder::Bt3),
    (BT4, "bt4", MatchFinder::Bt4),
];

/// The `lc`, `lp` and `pb` of every preset.
const USUAL_PROPERTIES: (u32, u32, u32) = (3, 0, 2);

#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct lzma_options_lzma {
    pub dict_size: u32,
    pub preset_dict: *const u8,
    pub preset_dict_size: u32,
    pub lc: u32,
    pub lp: u32,
    pub pb: u32,
    pub mode: c_uint,
    pub nice_len: u32,
    pub mf: c_uint,
    pub depth: u32,
    pub ext_flags: u32,
    pub ext_size_low: u32,
    pub ext_size_high: u32,
    reserved_numbers: [u32; 5],
    reserved_enums: [c_uint; 4],
    reserved_pointers: [*mut c_void; 2],
}

/// The filter that a set of options is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variant {
    Lzma1,
    /// LZMA1 with the `ext_` options.
    Lzma1Extended,
    Lzma2,
}

/// Whether options are for an encoder or a decoder. For a decoder, the fields that only encoders read may be unset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Encoder,
    Decoder,
}

pub(crate) fn preset_of(number: u32) -> Result<Preset> {
    let level = u8::try_from(number & !PRESET_EXTREME).ok();
    let preset = level.and_then(Preset::new).ok_or(lzma_ret::OptionsError)?;
    Ok(if number & PRESET_EXTREME != 0 {
        preset.extreme()
    } else {
        preset
    })
}

/// The mode, the nice length, the finder and the depth by which XZ Utils's manual describes a preset.
fn search_of(preset: Preset) -> (c_uint, u32, c_uint, u32) {
    match (preset.level(), preset.is_extreme()) {
        (3 | 5, true) => (NORMAL, 192, BT4, 0),
        (_, true) => (NORMAL, 273, BT4, 512),
        (0, _) => (FAST, 128, HC3, 4),
        (1, _) => (FAST, 128, HC4, 8),
        (2, _) => (FAST, 273, HC4, 24),
        (3, _) => (FAST, 273, HC4, 48),
        (4, _) => (NORMAL, 16, BT4, 0),
        (5, _) => (NORMAL, 32, BT4, 0),
        _ => (NORMAL, 64, BT4, 0),
    }
}

/// The options of a preset in a filter string. The depth is filled in, so that a later `depth=0`, which gives `None`,
/// can be told from the preset's own.
pub(crate) fn spelled_preset(preset: Preset) -> LzmaOptions {
    let mut options = LzmaOptions::from(preset);
    options.depth = NonZeroU32::new(search_of(preset).3);
    options
}

fn number<T: PartialEq>(table: &[(c_uint, &str, T)], meaning: Option<T>) -> Option<c_uint> {
    let row = table.iter().find(|row| Some(&row.2) == meaning.as_ref());
    row.map(|row| row.0)
}

fn meaning<T: Copy>(table: &[(c_uint, &str, T)], value: c_uint) -> Result<T> {
    let row = table.iter().find(|row| row.0 == value);
    row.map(|row| row.2).ok_or(lzma_ret::OptionsError)
}

/// Saturates, so that a value that is out of range stays out of range.
fn narrowed(value: u32) -> Option<u8> {
    Some(value.min(u8::MAX.into()) as u8)
}

impl lzma_options_lzma {
    /// The options of a filter that was decoded from a header.
    pub(crate) fn from_stored(options: &LzmaOptions) -> Self {
        let wide = |value: Option<u8>| value.map_or(0, u32::from);
        Self {
            dict_size: options.dict_size,
            lc: wide(options.lc),
            lp: wide(options.lp),
            pb: wide(options.pb),
            ..Self::default()
        }
    }

    /// The options of a filter that was parsed from a string, with [`spelled_preset`] for its presets.
    pub(crate) fn from_spelled(options: &LzmaOptions) -> Self {
        let mut preset = Self::default();
        preset.set_preset(options.preset);
        Self {
            dict_size: options.dict_size,
            lc: options.lc.map_or(preset.lc, u32::from),
            lp: options.lp.map_or(preset.lp, u32::from),
            pb: options.pb.map_or(preset.pb, u32::from),
            mode: number(&MODES, options.mode).unwrap_or(preset.mode),
            nice_len: options.nice_len.map_or(preset.nice_len, u32::from),
            mf: number(&FINDERS, options.match_finder).unwrap_or(preset.mf),
            depth: options.depth.map_or(0, NonZeroU32::get),
            ..preset
        }
    }

    pub(crate) fn set_preset(&mut self, preset: Preset) {
        (self.preset_dict, self.preset_dict_size) = (std::ptr::null(), 0);
        self.dict_size = preset.dict_size();
        (self.lc, self.lp, self.pb) = USUAL_PROPERTIES;
        (self.mode, self.nice_len, self.mf, self.depth) = search_of(preset);
    }

    /// The preset with this mode, nice length, finder and depth. Of several, the one with the nearest dictionary size.
    fn preset(&self) -> Option<Preset> {
        let search = (self.mode, self.nice_len, self.mf, self.depth);
        let levels = (0..=9).filter_map(Preset::new);
        (levels.flat_map(|preset| [preset, preset.extreme()]))
            .filter(|&preset| search_of(preset) == search)
            .min_by_key(|preset| preset.dict_size().abs_diff(self.dict_size))
    }

    /// Converts to the library's options, and for an encoder validates them.
    pub(crate) fn options(&self, variant: Variant, side: Side) -> Result<LzmaOptions> {
        let mut options = match (side == Side::Encoder).then(|| self.preset()) {
            None => LzmaOptions::default(),
            Some(Some(preset)) => preset.into(),
            Some(None) => {
                let mut options = LzmaOptions::default();
                options.mode = Some(meaning(&MODES, self.mode)?);
                options.match_finder = Some(meaning(&FINDERS, self.mf)?);
                options.nice_len = Some(self.nice_len.min(u16::MAX.into()) as u16);
                options.depth = NonZeroU32::new(self.depth);
                options
            }
        };
        options.dict_size = self.dict_size;
        // LZMA2 carries its properties, so the encoder may choose them unless the caller has.
        if variant != Variant::Lzma2
            || (side == Side::Encoder && (self.lc, self.lp, self.pb) != USUAL_PROPERTIES)
        {
            (options.lc, options.lp, options.pb) =
                (narrowed(self.lc), narrowed(self.lp), narrowed(self.pb));
        }
        if side == Side::Encoder {
            options.validate()?;
        }
        Ok(options)
    }

    /// What a raw coder needs besides the options.
    ///
    /// # Safety
    /// The preset dictionary is null or has its size.
    pub(crate) unsafe fn parameters(&self, variant: Variant, side: Side) -> Result<Parameters> {
        let mut parameters = Parameters::default();
        if !self.preset_dict.is_null() {
            let size = self.preset_dict_size as usize;
            let start = size.saturating_sub(self.dict_size.max(4096) as usize);
            // SAFETY: passed on to the caller.
            let reached = unsafe { readable(self.preset_dict, start, size) }?;
            let copy = &mut parameters.preset_dictionary;
            copy.try_reserve_exact(reached.len())
                .map_err(|_| lzma_ret::MemError)?;
            copy.extend_from_slice(reached);
        }
        if variant == Variant::Lzma1Extended {
            require(
                self.ext_flags & !ALLOW_END_MARKER == 0,
                lzma_ret::OptionsError,
            )?;
            parameters.omit_end_marker = self.ext_flags == 0;
            if side == Side::Decoder {
                parameters.size =
                    known(u64::from(self.ext_size_high) << 32 | u64::from(self.ext_size_low));
            }
        }
        Ok(parameters)
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_mf_is_supported(match_finder: c_uint) -> bool {
    meaning(&FINDERS, match_finder).is_ok()
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_mode_is_supported(mode: c_uint) -> bool {
    meaning(&MODES, mode).is_ok()
}

/// Returns `true` if it fails.
#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_lzma_preset(options: Option<&mut lzma_options_lzma>, preset: u32) -> bool {
    let both = options.zip(preset_of(preset).ok());
    both.map(|(options, preset)| options.set_preset(preset))
        .is_none()
}
