//! Case folding, for an engine that has to compare text as the core does.

use napi_derive::napi;
use saltjoin_core::keys::Folding;

#[napi]
pub fn fold_case(text: String) -> String {
    let mut folded = Vec::with_capacity(text.len());
    Folding { case: true, ..Folding::default() }.write(text.as_bytes(), &mut folded);
    String::from_utf8_lossy(&folded).into_owned()
}
