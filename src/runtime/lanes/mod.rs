//! Vectors of 256 bits: one register of AVX2, two of SSE2 or NEON, or arrays.
//!
//! Hot loops are generic over [`Isa`] and are entered through [`with_isa!`], which compiles each once for
//! [`Portable`] and, on x86-64, once for AVX2. All give the same results, so output never depends on the processor.
//! `--cfg lzbox_portable` leaves out AVX2 and assembly.

#[cfg(all(target_arch = "x86_64", not(lzbox_portable)))]
pub(crate) mod avx2;
#[cfg(any(
    target_feature = "sse2",
    all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    )
))]
mod halves;
mod isa;
#[cfg(any(
    test,
    not(any(
        target_feature = "sse2",
        all(
            target_arch = "aarch64",
            target_feature = "neon",
            target_endian = "little"
        )
    ))
))]
mod scalar;
#[cfg(all(
    target_arch = "aarch64",
    target_feature = "neon",
    target_endian = "little"
))]
#[path = "neon.rs"]
mod vector;
#[cfg(target_feature = "sse2")]
#[path = "sse2.rs"]
mod vector;

pub(crate) use isa::Isa;

#[cfg(any(
    target_feature = "sse2",
    all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    )
))]
pub(crate) use halves::Halves as Portable;
#[cfg(not(any(
    target_feature = "sse2",
    all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    )
)))]
pub(crate) use scalar::Scalar as Portable;

/// `out_of_line!(name, isa, || work)` runs the closure as a function of its own, compiled for `isa`.
///
/// That keeps a rare path from taking a hot loop's registers. A profile shows the function as `name`, or as `name::avx2`,
/// after the path of the function that it stands in.
macro_rules! out_of_line {
    ($name:ident, $isa:expr, $($work:tt)+) => {
        match ($isa, $crate::runtime::lanes::once(#[inline(always)] $($work)+)) {
            (isa, work) => {
                // This is compiled without AVX2, so `avx2` cannot be inlined into it, and so not into its caller either.
                #[inline(never)]
                fn $name<I: $crate::runtime::lanes::Isa, R>(_: I, work: impl FnOnce() -> R) -> R {
                    #[cfg(all(target_arch = "x86_64", not(lzbox_portable)))]
                    if I::IS_AVX2 {
                        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
                        fn avx2<R>(work: impl FnOnce() -> R) -> R {
                            work()
                        }
                        // SAFETY: a value of `Avx2` exists only if `Avx2::detect` has found these features.
                        return unsafe { avx2(work) };
                    }
                    work()
                }
                $name(isa, work)
            }
        }
    };
}
pub(crate) use out_of_line;

/// Has the compiler take a closure as one that is called only once, so that it may return what it has borrowed.
#[inline(always)]
pub(crate) fn once<R, F: FnOnce() -> R>(work: F) -> F {
    work
}

/// `with_isa!(name, |isa| work)` is [`out_of_line!`] with the best [`Isa`] of this processor bound to `isa`.
macro_rules! with_isa {
    ($name:ident, |$isa:ident| $work:expr) => {
        'chosen: {
            #[cfg(all(target_arch = "x86_64", not(lzbox_portable)))]
            if let Some($isa) = $crate::runtime::lanes::avx2::Avx2::detect() {
                break 'chosen $crate::runtime::lanes::out_of_line!($name, $isa, || $work);
            }
            let $isa = $crate::runtime::lanes::Portable;
            break 'chosen $crate::runtime::lanes::out_of_line!($name, $isa, || $work);
        }
    };
}
pub(crate) use with_isa;

/// Starts loading `slice[index]` into the cache. The index may be out of range.
#[inline(always)]
pub(crate) fn prefetch<T>(slice: &[T], index: usize) {
    prefetch_address(slice.as_ptr().wrapping_add(index));
}

/// Like [`prefetch`], for any address.
#[inline(always)]
pub(crate) fn prefetch_address<T>(address: *const T) {
    #[cfg(target_feature = "sse2")]
    vector::prefetch(address.cast());
    #[cfg(all(target_arch = "aarch64", not(lzbox_portable)))]
    // SAFETY: a prefetch never faults and changes no state.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn every_operation<I: Isa>(isa: I, a: [u32; 8], b: [u32; 8]) -> ([[u32; 8]; 6], [u32; 3]) {
        let bytes = |lanes: [u32; 8]| std::array::from_fn(|i| lanes[i / 4].to_le_bytes()[i % 4]);
        let (x, y) = (isa.load(&a), isa.load(&b));
        let lanes = [
            isa.add(x, y),
            isa.sub(x, y),
            isa.min(x, y),
            isa.or(x, y),
            isa.xor(x, isa.splat(b[1])),
            isa.push_front(x, b[0]),
        ];
        let stored = lanes.map(|lanes| {
            let mut to = [0; 8];
            isa.store(lanes, &mut to);
            to
        });
        (
            stored,
            [
                isa.equal_lanes(x, y),
                isa.different_bytes(&bytes(a), &bytes(b)),
                isa.equal_bytes_of_pairs(
                    [b[0], b[1], a[0] ^ 1, a[0] ^ 256].map(|lane| lane as u16),
                    a[0] as u16,
                ),
            ],
        )
    }

    fn every_byte_operation<I: Isa>(isa: I, rows: &[[u8; 16]; 32]) -> Vec<([u8; 32], u32)> {
        let columns = isa.transpose(rows);
        let (a, b) = (columns[0], columns[1]);
        let results = [
            isa.add_bytes(a, isa.splat_byte(rows[0][2])),
            isa.sub_bytes(a, isa.load_bytes(&[200; 32])),
            isa.min_bytes(a, b),
            isa.max_bytes(a, b),
            isa.and_bytes(a, b),
            isa.equal_bytes(a, isa.min_bytes(a, b)),
            isa.greater_bytes(a, b),
        ];
        Vec::from_iter(columns.into_iter().chain(results).map(|bytes| {
            let mut to = [0; 32];
            isa.store_bytes(bytes, &mut to);
            (to, isa.high_bits(bytes))
        }))
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn byte_lanes_equal_their_scalar_twin(rows: [[u8; 16]; 32]) {
            let expected = every_byte_operation(scalar::Scalar, &rows);
            prop_assert_eq!(&every_byte_operation(Portable, &rows), &expected);
            prop_assert_eq!(with_isa!(best, |isa| every_byte_operation(isa, &rows)), expected);
        }

        #[test]
        fn word_lanes_equal_their_scalar_twin(a: [u32; 8], change: [u32; 8], shift: [u8; 8]) {
            let b = std::array::from_fn(|i| a[i] ^ change[i].unbounded_shl(u32::from(shift[i] % 48)));
            let expected = every_operation(scalar::Scalar, a, b);
            prop_assert_eq!(every_operation(Portable, a, b), expected);
            prop_assert_eq!(with_isa!(best, |isa| every_operation(isa, a, b)), expected);
        }
    }
}
