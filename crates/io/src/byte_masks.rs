//! Tests many bytes at once, and gives a bit for each.

use wide::u8x16;

/// Sixteen bytes of a text. Those past its end are zero.
#[derive(Clone, Copy)]
pub struct Window(u8x16);

impl Window {
    pub const BYTES: usize = 16;

    #[inline(always)]
    pub fn at(bytes: &[u8], start: usize) -> Self {
        Self(u8x16::new(bytes[start..].first_chunk().copied().unwrap_or_else(|| padded(&bytes[start..]))))
    }

    #[inline(always)]
    pub fn any_of<const N: usize>(self, wanted: [u8; N]) -> u32 {
        wanted.into_iter().fold(u8x16::splat(0), |found, byte| found | self.0.simd_eq(u8x16::splat(byte))).to_bitmask()
    }

    /// The bytes from `min` to `max`.
    #[inline(always)]
    pub fn within(self, min: u8, max: u8) -> u32 {
        let above = self.0 - u8x16::splat(min);
        above.min(u8x16::splat(max - min)).simd_eq(above).to_bitmask()
    }
}

/// Sixty-four bytes of a text.
pub struct Word {
    windows: [Window; 4],
    /// The bytes that lie before the text's end.
    present: u64,
}

impl Word {
    pub const BYTES: usize = 64;

    #[inline(always)]
    pub fn at(bytes: &[u8], start: usize) -> Self {
        let (whole, present) = match bytes[start..].first_chunk::<64>() {
            Some(whole) => (*whole, u64::MAX),
            None => (padded(&bytes[start..]), (1 << (bytes.len() - start)) - 1),
        };
        Self { windows: std::array::from_fn(|index| Window::at(&whole, index * Window::BYTES)), present }
    }

    #[inline(always)]
    pub fn any_of<const N: usize>(&self, wanted: [u8; N]) -> u64 {
        let part = |index: usize| u64::from(self.windows[index].any_of(wanted)) << (index * Window::BYTES);
        (part(0) | part(1) | part(2) | part(3)) & self.present
    }
}

#[cold]
fn padded<const N: usize>(rest: &[u8]) -> [u8; N] {
    let mut whole = [0; N];
    whole[..rest.len()].copy_from_slice(rest);
    whole
}

/// The first byte from `start` to `end` that `test` picks. For short values this beats a call to `memchr`.
#[inline(always)]
pub fn find(bytes: &[u8], mut start: usize, end: usize, test: impl Fn(Window) -> u32) -> Option<usize> {
    while start < end {
        let found = test(Window::at(bytes, start));
        if found != 0 {
            return Some(start + found.trailing_zeros() as usize).filter(|&at| at < end);
        }
        start += Window::BYTES;
    }
    None
}
