//! Checks what buffers hold. The loops over rows have no early exit, so that they vectorize.

use std::ops::Range;

use arrow_array::OffsetSizeTrait;
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, ScalarBuffer};
use arrow_data::{validate_binary_view, validate_string_view};
use saltjoin_core::runtime::{fold_vectorized, vectorized};

/// Completes "The column is not valid Arrow data: ...".
pub type Checked<T> = Result<T, String>;

/// Copies the buffer if it is not aligned for `T`.
pub fn typed<T: ArrowNativeType>(buffer: Buffer) -> ScalarBuffer<T> {
    if buffer.as_ptr().cast::<T>().is_aligned() { buffer } else { Buffer::from_slice_ref(buffer.as_slice()) }.into()
}

/// The values that one or more offsets span.
pub fn span<O: OffsetSizeTrait>(offsets: &[O]) -> Checked<Range<usize>> {
    let descends = vectorized(
        #[inline(always)]
        || {
            let mut descends = false;
            for (start, end) in offsets.iter().zip(&offsets[1..]) {
                descends |= start > end;
            }
            descends
        },
    );
    match (offsets[0].to_usize(), offsets[offsets.len() - 1].to_usize()) {
        (Some(start), Some(end)) if !descends => Ok(start..end),
        _ => Err("its offsets are negative or out of order".into()),
    }
}

/// `text` is what the offsets span.
pub fn utf8<O: OffsetSizeTrait>(offsets: &[O], text: &[u8]) -> Checked<()> {
    let is_whole = |text: &str| offsets.iter().all(|&offset| text.is_char_boundary((offset - offsets[0]).as_usize()));
    if fold_vectorized(text, 0, |bits, byte| bits | byte).is_ascii() || str::from_utf8(text).is_ok_and(is_whole) {
        return Ok(());
    }
    Err("its text is not UTF-8".into())
}

/// A null row may hold anything, but kernels follow its code or view before they look at validity.
fn with_nulls_zeroed<T: ArrowNativeType>(values: &[T], validity: Option<&BooleanBuffer>) -> ScalarBuffer<T> {
    let is_valid = |row| validity.is_none_or(|bits| bits.value(row));
    values.iter().enumerate().map(|(row, &value)| if is_valid(row) { value } else { T::default() }).collect()
}

pub fn codes<T: ArrowNativeType + Ord>(
    codes: Buffer,
    validity: Option<&BooleanBuffer>,
    values: usize,
) -> Checked<Buffer> {
    let codes = typed::<T>(codes);
    let fits = |code: T| code.to_usize().is_some_and(|code| code < values);
    let zero = T::default();
    let (min, max) = codes.iter().fold((zero, zero), |(low, high), &code| (low.min(code), high.max(code)));
    if fits(min) && fits(max) {
        return Ok(codes.into_inner());
    }
    match (0..codes.len()).find(|&row| !fits(codes[row]) && validity.is_none_or(|bits| bits.value(row))) {
        Some(row) => Err(format!("the code {:?} is outside its dictionary of {values} values", codes[row])),
        None => Ok(with_nulls_zeroed(&codes, validity).into_inner()),
    }
}

pub fn views(views: Buffer, validity: Option<&BooleanBuffer>, data: &[Buffer], is_text: bool) -> Checked<Buffer> {
    let validate = if is_text { validate_string_view } else { validate_binary_view };
    let mut views = typed::<u128>(views);
    if validate(&views, data).is_err() {
        views = with_nulls_zeroed(&views, validity);
        validate(&views, data).map_err(|cause| format!("a view is wrong ({cause})"))?;
    }
    Ok(views.into_inner())
}
