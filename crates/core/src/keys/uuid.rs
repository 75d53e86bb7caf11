//! UUIDs as text.

const DASHES: [usize; 4] = [8, 13, 18, 23];

pub fn format_uuid(bytes: &[u8]) -> [u8; 36] {
    let mut digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    std::array::from_fn(|at| match at {
        _ if DASHES.contains(&at) => b'-',
        _ => b"0123456789abcdef"[usize::from(digits.next().unwrap_or(0))],
    })
}

/// Takes either letter case, with or without the dashes, and with or without braces.
pub fn parse_uuid(text: &[u8]) -> Option<[u8; 16]> {
    let text = text.strip_prefix(b"{").and_then(|inner| inner.strip_suffix(b"}")).unwrap_or(text);
    let is_dashed = text.len() == 36 && DASHES.iter().all(|&at| text[at] == b'-');
    let mut digits = text.iter().enumerate().filter(|(at, _)| !is_dashed || !DASHES.contains(at));
    let value = (is_dashed || text.len() == 32).then_some(0u128)?;
    let value =
        digits.try_fold(value, |value, (_, &digit)| Some(value << 4 | u128::from(char::from(digit).to_digit(16)?)));
    value.map(u128::to_be_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_spelling_is_one_value() {
        let dashed = "3f2b8c1e-7a44-4d09-9b1c-0a5e6f7d8c90";
        for text in [dashed.to_owned(), dashed.to_uppercase(), dashed.replace('-', ""), format!("{{{dashed}}}")] {
            assert_eq!(format_uuid(&parse_uuid(text.as_bytes()).unwrap()), dashed.as_bytes());
        }
        for text in ["", &dashed[1..], &dashed.replace('-', "0"), &dashed.replace('f', "g"), &dashed[..32]] {
            assert_eq!(parse_uuid(text.as_bytes()), None, "{text}");
        }
    }
}
