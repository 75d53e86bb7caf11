//! Parquet's mix of repeated and bit-packed values, which holds dictionary codes and definition levels.

use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use bytes::Bytes;

#[derive(Clone, Copy)]
enum Run {
    Repeated(u32),
    /// With the bit at which the next value starts.
    Packed(usize),
}

/// Each method returns `None` if the data ends too soon.
pub struct Hybrid {
    data: Bytes,
    width: usize,
    next_header: usize,
    run: Run,
    left: usize,
}

impl Hybrid {
    pub fn new(data: Bytes, width: usize) -> Option<Self> {
        (width <= 32).then_some(Self { data, width, next_header: 0, run: Run::Repeated(0), left: 0 })
    }

    fn start_run(&mut self) -> Option<()> {
        let rest = self.data.get(self.next_header..)?;
        let length = rest.iter().take(5).position(|&byte| byte < 0x80)? + 1;
        let header = rest[..length].iter().rfold(0, |value, byte| value << 7 | usize::from(byte & 0x7f));
        let (start, rest) = (self.next_header + length, &rest[length..]);
        let bytes = if header & 1 == 1 {
            // Some writers leave out the padding of the last eight values.
            let present = (8 * rest.len()).checked_div(self.width).unwrap_or(usize::MAX);
            (self.run, self.left) = (Run::Packed(8 * start), present.min(8 * (header >> 1)));
            (header >> 1) * self.width
        } else {
            let value =
                rest.get(..self.width.div_ceil(8))?.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte));
            (self.run, self.left) = (Run::Repeated(value), header >> 1);
            self.width.div_ceil(8)
        };
        self.next_header = start + bytes;
        Some(())
    }

    #[inline]
    fn take(&mut self, mut count: usize, mut visit: impl FnMut(&[u8], Run, usize)) -> Option<()> {
        while count > 0 {
            while self.left == 0 {
                self.start_run()?;
            }
            let taken = count.min(self.left);
            visit(&self.data, self.run, taken);
            if let Run::Packed(bit) = &mut self.run {
                *bit += taken * self.width;
            }
            (count, self.left) = (count - taken, self.left - taken);
        }
        Some(())
    }

    pub fn skip(&mut self, count: usize) -> Option<()> {
        self.take(count, |_, _, _| ())
    }

    /// For values of one bit.
    pub fn bits(&mut self, count: usize) -> Option<BooleanBuffer> {
        let mut bits = BooleanBufferBuilder::new(count);
        self.take(count, |data, run, count| match run {
            Run::Repeated(value) => bits.append_n(count, value != 0),
            Run::Packed(bit) => bits.append_packed_range(bit..bit + count, data),
        })?;
        Some(bits.finish())
    }

    pub fn values(&mut self, count: usize) -> Option<Vec<u32>> {
        let (mut values, width) = (Vec::with_capacity(count), self.width);
        self.take(count, |data, run, count| match run {
            Run::Repeated(value) => values.resize(values.len() + count, value),
            Run::Packed(bit) => unpack(data, bit, width, count, &mut values),
        })?;
        Some(values)
    }
}

fn unpack(data: &[u8], mut bit: usize, width: usize, count: usize, out: &mut Vec<u32>) {
    let end = out.len() + count;
    let push_one = |bit: &mut usize, out: &mut Vec<u32>| {
        let word = data[*bit / 8..].iter().take(5).rfold(0, |word, &byte| word << 8 | u64::from(byte));
        out.push((word >> (*bit % 8) & ((1 << width) - 1)) as u32);
        *bit += width;
    };
    while !bit.is_multiple_of(8) && out.len() < end {
        push_one(&mut bit, out);
    }
    macro_rules! with_known_width {
        ($($width:literal)*) => {
            match width {
                $($width => unpack_eights::<$width>(&data[bit / 8..], (end - out.len()) / 8, out),)*
                _ => 0,
            }
        };
    }
    bit += 8 * width * with_known_width!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20);
    while out.len() < end {
        push_one(&mut bit, out);
    }
}

/// Unpacks up to `limit` groups of eight values, as far as whole words can be loaded, and returns how many.
fn unpack_eights<const WIDTH: usize>(data: &[u8], limit: usize, out: &mut Vec<u32>) -> usize {
    let (groups, start) = (limit.min(data.len().saturating_sub(4) / WIDTH), out.len());
    out.resize(start + 8 * groups, 0);
    for (group, values) in out[start..].as_chunks_mut::<8>().0.iter_mut().enumerate() {
        let bytes = &data[group * WIDTH..][..WIDTH + 4];
        for (index, value) in values.iter_mut().enumerate() {
            let word = bytes[index * WIDTH / 8..].first_chunk().map_or(0, |word| u32::from_le_bytes(*word));
            *value = word >> (index * WIDTH % 8) & ((1 << WIDTH) - 1);
        }
    }
    groups
}
