//! Finds every field of a block: 64 bytes at a time where the block is regular, and otherwise by its [`Syntax`].

use std::ops::Range;

use saltjoin_core::{Code, Result};

use super::syntax::{Syntax, Unclosed};
use crate::{byte_masks::Word, formats::text::Lines, values::quoted};

pub struct Grid {
    /// The offset before a record's first field, and then that after each. Records may share one.
    marks: Vec<u32>,
    stride: usize,
    pub width: usize,
    pub rows: usize,
    /// Whether all its quotes surround fields, and none surrounds a line end.
    pub is_plain: bool,
}

impl Grid {
    /// # Errors
    /// For a record that does not have `width` fields.
    pub fn new(lines: &Lines, syntax: &Syntax, width: usize) -> Result<Self> {
        Self::regular(lines.text().as_bytes(), syntax, width).map_or_else(|| Self::any(lines, syntax, width), Ok)
    }

    #[inline(always)]
    pub fn span(&self, row: usize, column: usize) -> Range<usize> {
        self.spans(row, column..column + 1)
    }

    /// Of neighbouring fields, with the delimiters between them.
    #[inline(always)]
    pub fn spans(&self, row: usize, columns: Range<usize>) -> Range<usize> {
        let first = row * self.stride;
        self.marks[first + columns.start].wrapping_add(1) as usize..self.marks[first + columns.end] as usize
    }

    pub fn record(&self, row: usize) -> Range<usize> {
        self.spans(row, 0..self.width)
    }

    fn any(lines: &Lines, syntax: &Syntax, width: usize) -> Result<Self> {
        let unclosed = |Unclosed(at)| {
            let what = "a quote opens a field and is not closed at its end. Write a quote inside quotes twice, or set \
                        `csv.escape`, or `csv.quote: false` if quotes mean nothing here.";
            lines.fault(Code::InvalidFile, at, what)
        };
        let (bytes, mut offset, mut marks) = (lines.text().as_bytes(), 0, vec![0]);
        let mut first = 0;
        while let Some(start) = syntax.next_record(bytes, &mut offset, &mut marks).map_err(unclosed)? {
            let found = marks.len() - first - 1;
            if found != width {
                let advice = match bytes[offset..].trim_ascii().is_empty() && found < width {
                    true => "If the row is a footer, set `csv.skipFooter`. Otherwise the file may be cut short.".into(),
                    false => format!(
                        "Quote any value that holds {}, or set `csv.delimiter` or `csv.skipRows` if the header was \
                         misread, or `csv.comment` or `csv.skipFooter` for lines that are not rows.",
                        quoted(&char::from(syntax.delimiter).to_string())
                    ),
                };
                let what =
                    format_args!("expected {width} fields, as at the top of the file, but found {found}. {advice}");
                return Err(lines.fault(Code::InvalidFile, start, what));
            }
            marks[first] = (start as u32).wrapping_sub(1);
            first = marks.len();
            marks.push(0);
        }
        Ok(Self { rows: first / (width + 1), marks, stride: width + 1, width, is_plain: false })
    }

    /// `None` unless every line is a record of `width` fields with the same line end, and quotes only surround fields.
    fn regular(bytes: &[u8], syntax: &Syntax, width: usize) -> Option<Self> {
        if !bytes.ends_with(b"\n") || syntax.escape.is_some_and(|escape| memchr::memchr(escape, bytes).is_some()) {
            return None;
        }
        let mut marks = Vec::with_capacity(bytes.len() / 6 + Word::BYTES);
        marks.push(u32::MAX);
        let (quote, quoting) = (syntax.quote.unwrap_or(0), syntax.quote.map_or(0, |_| u64::MAX));
        // The last three are about the byte before each word.
        let (mut line_ends, mut quoted_breaks, mut was_inside, mut may_open, mut has_closed) = (0, 0, 0_u64, 1, 0);
        for start in (0..bytes.len()).step_by(Word::BYTES) {
            let word = Word::at(bytes, start);
            let (mut breaks, quotes) = (word.any_of(*b"\n\r"), word.any_of([quote]) & quoting);
            let mut ends = word.any_of([syntax.delimiter]) | breaks;
            if quotes | was_inside | has_closed != 0 {
                let inside =
                    [1, 2, 4, 8, 16, 32].into_iter().fold(quotes, |odd, shift| odd ^ odd << shift) ^ was_inside;
                let (opening, closing) = (quotes & inside, quotes & !inside);
                quoted_breaks |= breaks & inside;
                (ends, breaks) = (ends & !inside, breaks & !inside);
                if opening & !((ends | closing) << 1 | may_open) | (closing << 1 | has_closed) & !(ends | opening) != 0
                {
                    return None;
                }
                (was_inside, has_closed) = ((inside >> 63).wrapping_neg(), closing >> 63);
            }
            may_open = ends >> 63 | has_closed;
            line_ends += breaks.count_ones() as usize;
            push_offsets(&mut marks, start as u32, ends);
        }
        // A CRLF is two marks.
        let ending: &[u8] = if bytes.ends_with(b"\r\n") { b"\r\n" } else { b"\n" };
        let (rows, stride) = (line_ends / ending.len(), width + ending.len() - 1);
        if was_inside != 0 || line_ends % ending.len() != 0 || marks.len() != 1 + rows * stride {
            return None;
        }
        let grid = Self { marks, stride, width, rows, is_plain: quoted_breaks == 0 };
        let is_record = |row| {
            let Range { start, end } = grid.record(row);
            let is_blank =
                || (bytes[start] <= b' ' || bytes[start] == syntax.delimiter) && syntax.is_blank(&bytes[start..end]);
            bytes[end] == ending[0]
                && bytes.get(end + ending.len() - 1) == Some(&b'\n')
                && !is_blank()
                && !syntax.is_comment(&bytes[start..])
        };
        (0..rows).all(is_record).then_some(grid)
    }
}

/// Pushes eight at a time, whether or not there are that many, so that few branches depend on the text.
#[inline(always)]
fn push_offsets(marks: &mut Vec<u32>, start: u32, mut bits: u64) {
    let count = bits.count_ones() as usize;
    marks.reserve(Word::BYTES);
    for eight in marks.spare_capacity_mut()[..Word::BYTES].as_chunks_mut::<8>().0 {
        for slot in eight {
            slot.write(start + bits.trailing_zeros());
            bits &= bits.wrapping_sub(1);
        }
        if bits == 0 {
            break;
        }
    }
    // SAFETY: a slot was written for each set bit.
    unsafe { marks.set_len(marks.len() + count) };
}

#[cfg(test)]
mod tests {
    use encoding_rs::UTF_8;
    use saltjoin_core::keys::mix;

    use super::{super::syntax::tests::any_syntax, *};

    #[test]
    fn a_regular_block_has_the_fields_that_its_syntax_finds() {
        let fields = ["", "a", "bcdefghijklmnopq", " ", "\"\"", "\"a,\"\"b\"", "\"\r\n\"", "\"\n\""];
        let faults = [",", "\"", "\n", "\r", " ", "#", "\\"];
        let mut regular = 0;
        for seed in 0..20_000 {
            let pick = |turn: u64, count: usize| mix(seed, turn) as usize % count;
            let (width, ending) = (1 + pick(0, 3), ["\n", "\r\n"][pick(1, 2)]);
            let field =
                |at: usize| [fields[pick(at as u64 + 9, 8)], if at % width == width - 1 { ending } else { "," }];
            let mut text = (0..width * (1 + pick(2, 12))).flat_map(field).collect::<String>();
            if pick(3, 2) == 0 {
                text.insert_str(pick(4, text.len()), faults[pick(5, faults.len())]);
            }
            let (syntax, lines) = (any_syntax(seed), Lines::decode("", text.clone().into(), 1, UTF_8).unwrap());
            let Some(fast) = Grid::regular(text.as_bytes(), &syntax, width) else { continue };
            let spans =
                |grid: Grid| (0..grid.rows * width).map(|at| grid.span(at / width, at % width)).collect::<Vec<_>>();
            assert_eq!(spans(fast), spans(Grid::any(&lines, &syntax, width).unwrap()), "{text:?}");
            regular += 1;
        }
        assert!(regular > 3000);
    }
}
