//! The operations that every instruction set offers.

/// An instruction set that this processor is known to have, and its operations on eight lanes of 32 bits.
pub(crate) trait Isa: ByteLanes {
    /// Only `Avx2` may set this, since `out_of_line!` takes it as proof of the processor's features.
    #[allow(dead_code, reason = "only x86-64 has a choice")]
    const IS_AVX2: bool = false;
    /// Whether only old processors run this one, so that it is not worth several copies of a large loop.
    const IS_FALLBACK: bool =
        cfg!(all(target_arch = "x86_64", not(lzbox_portable))) && !Self::IS_AVX2;

    type Lanes: Copy;

    fn splat(self, value: u32) -> Self::Lanes;
    fn load(self, from: &[u32; 8]) -> Self::Lanes;
    fn store(self, lanes: Self::Lanes, to: &mut [u32; 8]);
    /// Wraps on overflow.
    fn add(self, a: Self::Lanes, b: Self::Lanes) -> Self::Lanes;
    fn sub(self, a: Self::Lanes, b: Self::Lanes) -> Self::Lanes;
    fn min(self, a: Self::Lanes, b: Self::Lanes) -> Self::Lanes;
    fn or(self, a: Self::Lanes, b: Self::Lanes) -> Self::Lanes;
    fn xor(self, a: Self::Lanes, b: Self::Lanes) -> Self::Lanes;
    /// Moves every lane up by one and puts `value` in lane 0.
    fn push_front(self, lanes: Self::Lanes, value: u32) -> Self::Lanes;
    /// Bit `i` is set if lane `i` is the same in both.
    fn equal_lanes(self, a: Self::Lanes, b: Self::Lanes) -> u32;
    /// Bit `i` is set if byte `i` differs.
    fn different_bytes(self, a: &[u8; 32], b: &[u8; 32]) -> u32;
    /// Bits `2i` and `2i + 1` are set if the low and the high byte of `pairs[i]` are those of `pair`.
    fn equal_bytes_of_pairs(self, pairs: [u16; 4], pair: u16) -> u32;
}

/// Thirty-two lanes of one byte. A comparison sets all bits of a lane where it holds.
pub(crate) trait ByteLanes: Copy {
    type Bytes: Copy;

    fn splat_byte(self, value: u8) -> Self::Bytes;
    fn load_bytes(self, from: &[u8; 32]) -> Self::Bytes;
    fn store_bytes(self, bytes: Self::Bytes, to: &mut [u8; 32]);
    /// Wraps on overflow, as does `sub_bytes`.
    fn add_bytes(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn sub_bytes(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn min_bytes(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn max_bytes(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn and_bytes(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn equal_bytes(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    /// Compares them as signed.
    fn greater_bytes(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    /// Bit `i` is the highest bit of lane `i`.
    fn high_bits(self, bytes: Self::Bytes) -> u32;
    /// Lane `i` of result `j` is byte `j` of row `i`.
    fn transpose(self, rows: &[[u8; 16]; 32]) -> [Self::Bytes; 16];
}
