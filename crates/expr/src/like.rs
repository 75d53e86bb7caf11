//! The patterns of LIKE.

/// What lies between two `%`. `None` is `_`.
type Segment = Vec<Option<String>>;

#[derive(Debug)]
pub struct Pattern {
    first: Segment,
    /// Each follows a `%`.
    rest: Vec<Segment>,
}

impl Pattern {
    /// `None` if an escape is not followed by a wildcard or by itself.
    pub fn new(text: &str, escape: Option<char>) -> Option<Self> {
        let mut pattern = Self { first: Vec::new(), rest: Vec::new() };
        let mut characters = text.chars();
        while let Some(character) = characters.next() {
            let segment = pattern.rest.last_mut().unwrap_or(&mut pattern.first);
            let literal = match character {
                _ if Some(character) == escape => {
                    characters.next().filter(|next| ['%', '_', character].contains(next))?
                }
                '%' => {
                    pattern.rest.push(Vec::new());
                    continue;
                }
                '_' => {
                    segment.push(None);
                    continue;
                }
                _ => character,
            };
            match segment.last_mut() {
                Some(Some(piece)) => piece.push(literal),
                _ => segment.push(Some(literal.into())),
            }
        }
        Some(pattern)
    }

    /// What every match starts with.
    pub fn prefix(&self) -> &str {
        self.first.first().and_then(Option::as_deref).unwrap_or_default()
    }

    /// Whether everything with the prefix matches.
    pub fn is_prefix(&self) -> bool {
        self.first.iter().all(Option::is_some) && !self.rest.is_empty() && self.rest.iter().all(Vec::is_empty)
    }

    /// A segment has a fixed length, so its earliest match is the best, and nothing is tried twice.
    pub fn matches(&self, text: &[u8]) -> bool {
        let Some(rest) = str::from_utf8(text).ok().and_then(|text| strip_start(text, &self.first)) else {
            return false;
        };
        let Some((last, middle)) = self.rest.split_last() else { return rest.is_empty() };
        let rest = last.iter().rev().try_fold(rest, |rest, piece| match piece {
            Some(piece) => rest.strip_suffix(piece),
            None => rest.strip_suffix(|_: char| true),
        });
        rest.and_then(|rest| middle.iter().try_fold(rest, |rest, segment| after(rest, segment))).is_some()
    }
}

fn strip_start<'a>(text: &'a str, segment: &[Option<String>]) -> Option<&'a str> {
    segment.iter().try_fold(text, |rest, piece| match piece {
        Some(piece) => rest.strip_prefix(piece),
        None => rest.strip_prefix(|_: char| true),
    })
}

/// What follows the first match of `segment`.
fn after<'a>(mut text: &'a str, segment: &[Option<String>]) -> Option<&'a str> {
    loop {
        if let Some(Some(piece)) = segment.first() {
            text = &text[text.find(piece)?..];
        }
        match strip_start(text, segment) {
            None => text = text.strip_prefix(|_: char| true)?,
            found => return found,
        }
    }
}
