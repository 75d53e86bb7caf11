//! Guesses the encoding of a file that is not UTF-8.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use saltjoin_core::{Context, Result};

use super::{
    TextObject,
    lines::{count_lines, unknown_encoding},
};
use crate::values::quoted;

const STEP_BYTES: u64 = 1 << 20;
/// More than the detector needs to be sure.
const SAMPLE_BYTES: usize = 128 << 10;
/// Some lines of an East Asian encoding are valid UTF-8 by chance, but not one in this many.
const CHANCE_UTF8: usize = 20;

/// The encoding that suits the file's lines that are not ASCII, and a warning that shows one of them.
///
/// # Errors
/// When the file is partly UTF-8, so that any one encoding would garble some of it.
pub fn guess(context: &Context, text: &TextObject) -> Result<(&'static Encoding, String)> {
    let (mut stream, mut bytes) = (text.stream(context, text.read_bytes(context))?, Vec::new());
    let (mut sample, mut first_line, mut line) = (vec![b'\n'], None, 1);
    let (mut utf8_lines, mut other_lines, mut has_more) = (0, 0, true);
    while has_more && sample.len() < SAMPLE_BYTES {
        has_more = stream.append(&mut bytes, STEP_BYTES)?;
        let end = memchr::memrchr(b'\n', &bytes).filter(|_| has_more).map_or(bytes.len(), |at| at + 1);
        let mut start = 0;
        for own in bytes[..end].split_inclusive(|byte| matches!(byte, b'\n' | b'\r')) {
            if std::str::from_utf8(own).is_err() {
                first_line.get_or_insert_with(|| line + count_lines(&bytes[..start]));
                sample.extend_from_slice(own);
                other_lines += 1;
            } else if !own.is_ascii() {
                utf8_lines += 1;
            }
            start += own.len();
        }
        line += count_lines(&bytes[..end]);
        bytes.drain(..end);
    }

    let (mut detector, words) = (EncodingDetector::new(Iso2022JpDetection::Deny), without_symbols(&sample));
    detector.feed(&words, true);
    let runs = || sample.split(u8::is_ascii).filter(|run| !run.is_empty());
    // One letter, however often, says too little to rule out the most common encoding.
    let mut letters = words.split(u8::is_ascii).filter(|run| !run.is_empty());
    let is_telling = letters.next().is_some_and(|first| first.len() > 1 || letters.any(|run| run != first));
    let encoding = if is_telling { detector.guess(None, Utf8Detection::Deny) } else { WINDOWS_1252 };
    let (path, line) = (&text.object.path, first_line.unwrap_or(1));
    let has_utf8_words =
        || sample.utf8_chunks().filter(|piece| !piece.valid().is_ascii()).count() * 2 >= runs().count();
    if utf8_lines * CHANCE_UTF8 >= other_lines
        || encoding == WINDOWS_1252 && utf8_lines > 0
        || encoding.is_single_byte() && has_utf8_words()
    {
        return Err(unknown_encoding(path, line, UTF_8));
    }
    let decoded = encoding.decode_without_bom_handling(&sample).0;
    let is_break = |letter: char| letter.is_ascii() && !letter.is_ascii_alphanumeric();
    let word = decoded.split(is_break).find(|word| !word.is_ascii()).unwrap_or_default();
    let warning = format!(
        "{path} is not UTF-8, and was read as {}, which gives {} on line {line}. Set `csv.encoding` to confirm or \
         correct that.",
        encoding.name(),
        quoted(word)
    );
    Ok((encoding, warning))
}

/// Blanks the Western symbols that stand as in `£5`, `1½` and `5 µg`, which are letters in other encodings.
fn without_symbols(sample: &[u8]) -> Vec<u8> {
    let mut words = sample.to_vec();
    for (at, around) in sample.windows(3).enumerate() {
        let [before, own, after] = [around[0], around[1], around[2]];
        let is_apart = !before.is_ascii_alphabetic() && (!after.is_ascii_alphabetic() || matches!(own, 0xb0 | 0xb5));
        if matches!(own, 0x80 | 0xa0..=0xbf | 0xd7) && before.is_ascii() && after.is_ascii() && is_apart {
            words[at + 1] = b' ';
        }
    }
    words
}
