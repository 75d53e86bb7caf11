//! Finds a file's schema and messages, without reading their bodies.

use std::ops::Range;

use arrow_ipc::{Message, root_as_footer_with_opts, root_as_message_with_opts};
use arrow_schema::Schema;
use bytes::Bytes;
use flatbuffers::VerifierOptions;
use saltjoin_core::{Context, Result};

use super::{CONTINUATION, FORMAT, MAGIC, decode_schema};
use crate::{
    limits::MAX_NESTING,
    read::object::{Object, OpenObject},
};

/// Enough for most messages' metadata in one request.
const FIRST_READ: u64 = 2 << 10;

#[derive(Clone, Copy)]
pub enum Content {
    Rows(u64),
    Dictionary { id: i64, is_delta: bool },
    Other,
}

pub struct Entry {
    pub metadata: Range<u64>,
    pub body: Range<u64>,
    pub content: Content,
    pub is_compressed: bool,
}

fn verifier() -> VerifierOptions {
    VerifierOptions { max_depth: 2 * MAX_NESTING + 8, ..Default::default() }
}

pub fn parse<'a>(object: &Object, metadata: &'a [u8]) -> Result<Message<'a>> {
    root_as_message_with_opts(&verifier(), metadata).map_err(|cause| damaged(object, cause))
}

fn damaged(object: &Object, cause: flatbuffers::InvalidFlatbuffer) -> saltjoin_core::Error {
    match cause {
        flatbuffers::InvalidFlatbuffer::DepthLimitReached => crate::limits::too_deep(&object.path),
        _ => object.invalid(FORMAT, "its metadata is damaged"),
    }
}

/// The message at `start` and its metadata, or `None` at the end of the stream.
fn entry_at(file: &OpenObject, start: u64) -> Result<Option<(Entry, Bytes)>> {
    let (object, size) = (file.object, file.object.size);
    let cut_short = || object.invalid(FORMAT, "a message runs past its end, so it may be truncated");
    let first = file.read(start..size.min(start.saturating_add(FIRST_READ)))?;
    if first.is_empty() {
        return Ok(None);
    }
    let prefix = if first.starts_with(&CONTINUATION) { 8 } else { 4 };
    let length = u32::from_le_bytes(*first[prefix - 4..].first_chunk().ok_or_else(cut_short)?) as usize;
    let range = start + prefix as u64..start + (prefix + length) as u64;
    let metadata = match length {
        0 => return Ok(None),
        _ if range.end > size => return Err(cut_short()),
        _ if prefix + length <= first.len() => first.slice(prefix..prefix + length),
        _ => file.read(range.clone())?,
    };
    let message = parse(object, &metadata)?;
    let body_end = u64::try_from(message.bodyLength()).ok().map(|length| range.end + length).filter(|&end| end <= size);
    let (batch, dictionary) = (message.header_as_record_batch(), message.header_as_dictionary_batch());
    let content = match (batch, dictionary) {
        (Some(batch), _) if (0..1 << 40).contains(&batch.length()) => Content::Rows(batch.length() as u64),
        (Some(_), _) => return Err(object.invalid(FORMAT, "a batch has an impossible length")),
        (_, Some(dictionary)) => Content::Dictionary { id: dictionary.id(), is_delta: dictionary.isDelta() },
        _ => Content::Other,
    };
    let is_compressed = batch.is_some_and(|batch| batch.compression().is_some());
    let entry = Entry { body: range.end..body_end.ok_or_else(cut_short)?, metadata: range, content, is_compressed };
    Ok(Some((entry, metadata)))
}

fn schema_of(object: &Object, bytes: &[u8], locate: impl Fn(&[u8]) -> Option<arrow_ipc::Schema<'_>>) -> Result<Schema> {
    if locate(bytes).is_some_and(|schema| !schema.endianness().equals_to_target_endianness()) {
        return Err(object.invalid(FORMAT, "it is big-endian"));
    }
    decode_schema(bytes, locate).map_err(|cause| object.invalid(FORMAT, cause))
}

/// The messages come in the order in which they take effect.
pub fn list(context: &Context, object: &Object) -> Result<(Schema, Vec<Entry>)> {
    let file = object.open(context)?;
    if file.read(0..object.size.min(MAGIC.len() as u64))? != MAGIC {
        return list_stream(&file);
    }
    let unfinished = || object.invalid(FORMAT, "it does not end with a footer, so it may be truncated");
    let end = object.size.checked_sub(10).ok_or_else(unfinished)?;
    let tail = file.read(end..object.size)?;
    let (length, _) = tail.split_first_chunk().filter(|(_, magic)| *magic == MAGIC).ok_or_else(unfinished)?;
    let bytes = file.read(end.checked_sub(u32::from_le_bytes(*length).into()).ok_or_else(unfinished)?..end)?;
    let footer = root_as_footer_with_opts(&verifier(), &bytes).map_err(|cause| damaged(object, cause))?;
    let blocks = footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten();
    let entries = context.map(context.threads, blocks.map(|block| block.offset() as u64), |start| {
        let entry =
            entry_at(&file, start)?.map(|(entry, _)| entry).filter(|entry| !matches!(entry.content, Content::Other));
        entry.ok_or_else(|| object.invalid(FORMAT, "its footer lists a batch that is not there"))
    })?;
    Ok((schema_of(object, &bytes, |bytes| root_as_footer_with_opts(&verifier(), bytes).ok()?.schema())?, entries))
}

fn list_stream(file: &OpenObject) -> Result<(Schema, Vec<Entry>)> {
    let (first, metadata) = entry_at(file, 0)?.ok_or_else(|| file.object.invalid(FORMAT, "it is empty"))?;
    let schema = schema_of(file.object, &metadata, |bytes| parse(file.object, bytes).ok()?.header_as_schema())?;
    let (mut entries, mut next) = (Vec::new(), first.body.end);
    while let Some((entry, _)) = entry_at(file, next)? {
        file.context.check()?;
        next = entry.body.end;
        entries.push(entry);
    }
    Ok((schema, entries))
}
