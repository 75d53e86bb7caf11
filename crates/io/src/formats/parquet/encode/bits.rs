//! Parquet's bit-level encodings.

use super::dictionary::Code;

/// A shorter run of one code costs more to announce than to pack.
const MIN_RUN: usize = 32;

pub fn write_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

pub fn write_zigzag(out: &mut Vec<u8>, value: i64) {
    write_varint(out, (value << 1 ^ value >> 63) as u64);
}

/// Writes a validity bitmap, whose spare bits are zero, as the definition levels of a data page.
pub fn write_levels(out: &mut Vec<u8>, bitmap: &[u8], rows: usize) {
    let start = out.len();
    out.extend_from_slice(&[0; 4]);
    let (whole, last) = bitmap.split_at(rows / 8);
    let is_all = |byte: u8| {
        whole.iter().all(|&bits| bits == byte) && last.iter().all(|&bits| bits == byte & ((1 << (rows % 8)) - 1))
    };
    if is_all(0xff) || is_all(0) {
        write_varint(out, (rows as u64) << 1);
        out.push(bitmap[0] & 1);
    } else {
        write_varint(out, (bitmap.len() as u64) << 1 | 1);
        out.extend_from_slice(bitmap);
    }
    let length = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&length.to_le_bytes());
}

/// Writes dictionary codes as runs of one code, and bit-packed stretches between them.
pub fn write_codes(out: &mut Vec<u8>, codes: &[Code], dictionary_len: usize) {
    let width = (usize::BITS - (dictionary_len - 1).leading_zeros()).max(1) as usize;
    out.push(width as u8);
    let (mut written, mut at) = (0, 0);
    while let Some(ahead) = codes[at..].first_chunk::<MIN_RUN>() {
        let code = ahead[0];
        let is_run = |stretch: &[Code]| stretch.iter().fold(0, |others, &next| others | (next ^ code)) == 0;
        if !is_run(ahead) {
            at += 8;
            continue;
        }
        write_packed(out, &codes[written..at], width);
        let whole = codes[at..].chunks_exact(MIN_RUN).take_while(|stretch| is_run(stretch)).count() * MIN_RUN;
        let run = whole + codes[at + whole..].iter().take_while(|&&next| next == code).count();
        write_varint(out, (run as u64) << 1);
        out.extend_from_slice(&code.to_le_bytes()[..width.div_ceil(8)]);
        at += run;
        written = at;
    }
    write_packed(out, &codes[written..], width);
}

/// Only the last stretch of a page may hold a count that is not a multiple of eight.
fn write_packed(out: &mut Vec<u8>, codes: &[Code], width: usize) {
    if codes.is_empty() {
        return;
    }
    write_varint(out, (codes.len().div_ceil(8) as u64) << 1 | 1);
    let pack_two = |two: &[Code]| u64::from(two[0]) | u64::from(two[1]) << width;
    let pack_four = |four: &[Code]| pack_two(four) | pack_two(&four[2..]) << (2 * width);
    let mut pack = |eight: &[Code; 8]| {
        let end = out.len() + width;
        if width <= 16 {
            let bits = u128::from(pack_four(&eight[..4])) | u128::from(pack_four(&eight[4..])) << (4 * width);
            out.extend_from_slice(&bits.to_le_bytes());
        } else {
            let [low, high] = [0, 4]
                .map(|at| u128::from(pack_two(&eight[at..])) | u128::from(pack_two(&eight[at + 2..])) << (2 * width));
            out.extend_from_slice(&(low | high.unbounded_shl(4 * width as u32)).to_le_bytes());
            out.extend_from_slice(&(high >> (128 - 4 * width)).to_le_bytes());
        }
        out.truncate(end);
    };
    let (groups, rest) = codes.as_chunks();
    groups.iter().for_each(&mut pack);
    if !rest.is_empty() {
        pack(&std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0)));
    }
}
