//! Differences in text that a comparison overlooks.

use std::borrow::Cow;

use unicase::UniCase;
use unicode_normalization::UnicodeNormalization;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Folding {
    pub case: bool,
    /// White space at either end.
    pub spaces: bool,
    /// Before a digit, at the start.
    pub zeros: bool,
    /// Composed and decomposed characters.
    pub form: bool,
}

impl Folding {
    pub const ALL: Self = Self { case: true, spaces: true, zeros: true, form: true };

    /// Appends a spelling that two texts share exactly when they differ in nothing else.
    #[inline]
    pub fn write(self, bytes: &[u8], out: &mut Vec<u8>) {
        // What lies under a null need not be text.
        let Ok(mut text) = str::from_utf8(bytes) else { return };
        if self.spaces {
            text = text.trim();
        }
        while self.zeros && matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]) {
            text = &text[1..];
        }
        if text.is_ascii() {
            out.extend(text.bytes().map(|byte| if self.case { byte.to_ascii_lowercase() } else { byte }));
            return;
        }
        let text: Cow<str> = if self.form { text.nfd().collect() } else { text.into() };
        let text = if self.case { UniCase::unicode(text).to_folded_case().into() } else { text };
        out.extend(text.bytes());
    }
}
