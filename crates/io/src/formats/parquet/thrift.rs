//! Reads Thrift's compact protocol, for what the library does not do: it recurses through a schema of any depth,
//! trusts a field to have the standard's type, and shows a page's checksum only to its own decoder.

const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const SET: u8 = 10;
const STRUCT: u8 = 12;

const MAX_STRUCT_DEPTH: usize = 16;
/// Field numbers: `FileMetaData.schema` and `SchemaElement.num_children`.
const SCHEMA: i64 = 2;
const CHILD_COUNT: i64 = 5;
/// The fields that lead to a `ColumnMetaData`, and the first there that only holds a hint.
const COLUMN_PATH: [i64; 3] = [4, 1, 3];
const FIRST_HINT: i64 = 14;

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn varint(&mut self) -> Option<u64> {
        let length = self.0.iter().take(10).position(|&byte| byte < 0x80)? + 1;
        Some(self.0.split_off(..length)?.iter().rfold(0, |value, byte| value << 7 | u64::from(byte & 0x7f)))
    }

    fn integer(&mut self) -> Option<i64> {
        self.varint().map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
    }

    /// The next field's type, with `id` moved to its number; 0 at the end of a struct.
    fn field(&mut self, id: &mut i64) -> Option<u8> {
        let tag = self.byte()?;
        *id = if tag >> 4 == 0 && tag != 0 { self.integer()? } else { id.checked_add((tag >> 4).into())? };
        Some(tag & 15)
    }

    /// A list's length, and the type of its items.
    fn list(&mut self) -> Option<(u64, u8)> {
        let tag = self.byte()?;
        let length = if tag >> 4 == 15 { self.varint()? } else { (tag >> 4).into() };
        // In a list a boolean takes a byte.
        Some((length, (tag & 15).max(BYTE)))
    }

    /// Copies one value to `out`, except for columns' hints. `path` holds the fields that lead to it.
    fn copy(&mut self, kind: u8, path: &mut Vec<i64>, out: &mut Vec<u8>) -> Option<()> {
        let start = self.0;
        let mut items = (0, 0);
        match kind {
            _ if path.len() > MAX_STRUCT_DEPTH => return None,
            TRUE | FALSE => {}
            BYTE => _ = self.byte()?,
            I16..=I64 => _ = self.varint()?,
            DOUBLE => _ = self.0.split_off(..8)?,
            BINARY => _ = self.varint().and_then(|length| self.0.split_off(..length as usize))?,
            LIST | SET => items = self.list().filter(|(_, item)| !matches!(*item, LIST | SET))?,
            STRUCT => return self.copy_struct(path, out),
            _ => return None,
        }
        out.extend_from_slice(&start[..start.len() - self.0.len()]);
        (0..items.0).try_for_each(|_| self.copy(items.1, path, out))
    }

    fn copy_struct(&mut self, path: &mut Vec<i64>, out: &mut Vec<u8>) -> Option<()> {
        let mut id = 0;
        while let kind @ 1.. = self.field(&mut id)? {
            let before = out.len();
            out.push(kind);
            super::encode::write_zigzag(out, id);
            path.push(id);
            self.copy(kind, path, out)?;
            path.pop();
            if *path == COLUMN_PATH && id >= FIRST_HINT {
                out.truncate(before);
            }
        }
        out.push(0);
        Some(())
    }

    fn skip(&mut self, kind: u8) -> Option<()> {
        self.copy(kind, &mut Vec::new(), &mut Vec::new())
    }
}

/// How deep the schema's groups nest, or `None` if it is not a tree.
pub fn schema_depth(footer: &[u8]) -> Option<usize> {
    let (mut reader, mut id) = (Reader(footer), 0);
    while let (kind, false) = (reader.field(&mut id)?, id == SCHEMA) {
        reader.skip(kind)?;
    }
    // How many children each open group still expects.
    let (mut open, mut depth) = (Vec::<i64>::new(), 0);
    for _ in 0..reader.list()?.0 {
        let (mut id, mut children) = (0, 0);
        while let kind @ 1.. = reader.field(&mut id)? {
            if id == CHILD_COUNT { children = reader.integer()? } else { reader.skip(kind)? }
        }
        open.last_mut().into_iter().for_each(|expected| *expected -= 1);
        open.push(children);
        depth = depth.max(open.len());
        while open.pop_if(|expected| *expected == 0).is_some() {}
    }
    open.is_empty().then_some(depth)
}

/// The footer without columns' optional hints, whose numbers Dremio once used for fields of its own.
pub fn without_hints(footer: &[u8]) -> Option<Vec<u8>> {
    let mut out = Vec::new();
    Reader(footer).copy_struct(&mut Vec::new(), &mut out).map(|()| out)
}

#[derive(Default)]
pub struct PageHeader {
    pub bytes: usize,
    pub stored_bytes: usize,
    pub checksum: Option<u32>,
    /// Of a data page, with its nulls.
    pub values: u64,
    /// Whether it is a data page of dictionary codes.
    pub is_coded: bool,
}

/// Takes a page's header off the start of `bytes`.
pub fn page_header(bytes: &mut &[u8]) -> Option<PageHeader> {
    const BYTES: i64 = 2;
    const STORED_BYTES: i64 = 3;
    const CHECKSUM: i64 = 4;
    /// The header of each version of a data page, and the number of its encoding there.
    const DATA_PAGES: [(i64, i64); 2] = [(5, 2), (8, 4)];
    const VALUES: i64 = 1;
    const DICTIONARY_ENCODINGS: [i64; 2] = [2, 8];
    let (mut reader, mut id, mut header) = (Reader(bytes), 0, PageHeader::default());
    while let kind @ 1.. = reader.field(&mut id)? {
        match (id, DATA_PAGES.iter().find(|(own, _)| *own == id)) {
            (BYTES, _) => header.bytes = u32::try_from(reader.integer()?).ok()? as usize,
            (STORED_BYTES, _) => header.stored_bytes = reader.integer()?.try_into().ok()?,
            (CHECKSUM, _) => header.checksum = Some(reader.integer()? as u32),
            (_, Some(&(_, encoding))) => {
                let mut id = 0;
                while let kind @ 1.. = reader.field(&mut id)? {
                    match id {
                        VALUES => header.values = u32::try_from(reader.integer()?).ok()?.into(),
                        _ if id == encoding => header.is_coded = DICTIONARY_ENCODINGS.contains(&reader.integer()?),
                        _ => reader.skip(kind)?,
                    }
                }
            }
            _ => reader.skip(kind)?,
        }
    }
    *bytes = reader.0;
    Some(header)
}
