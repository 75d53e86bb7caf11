//! Reads some rows of some columns of an uncompressed batch. The library decodes only whole
//! batches, and many writers put a whole table in one.

use std::{collections::HashMap, ops::Range};

use arrow_array::{ArrayRef, make_array};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, NullBuffer};
use arrow_data::{ArrayData, ByteView};
use arrow_schema::{DataType, Field, Fields, UnionMode};
use saltjoin_core::{Error, Result};

use super::FORMAT;
use crate::{read::object::OpenObject, types::find};

/// A view holds a value of up to this length itself.
const INLINE_BYTES: u32 = 12;

pub fn can_slice(data_type: &DataType) -> bool {
    use DataType::*;
    find(data_type, &|inner| matches!(inner, Union(..) | RunEndEncoded(..) | ListView(_) | LargeListView(_))).is_none()
}

/// Where one array's buffers are, in the file.
struct Node {
    rows: usize,
    has_nulls: bool,
    buffers: Vec<Range<u64>>,
    children: Vec<Node>,
}

pub struct SlicedBatch {
    columns: Vec<Node>,
}

fn stored_children(data_type: &DataType) -> Vec<&Field> {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) | FixedSizeList(item, _) | Map(item, _) => {
            vec![item]
        }
        Struct(fields) => fields.iter().map(AsRef::as_ref).collect(),
        Union(fields, _) => fields.iter().map(|(_, field)| field.as_ref()).collect(),
        RunEndEncoded(ends, values) => vec![ends, values],
        _ => Vec::new(),
    }
}

/// The lists of a batch's metadata, which its arrays consume depth first.
struct Lists<N, B, V> {
    nodes: N,
    buffers: B,
    variadic_counts: V,
}

impl<N: Iterator<Item = (i64, i64)>, B: Iterator<Item = Option<Range<u64>>>, V: Iterator<Item = i64>> Lists<N, B, V> {
    fn node(&mut self, data_type: &DataType) -> Option<Node> {
        use DataType::*;
        let (rows, nulls) = self.nodes.next()?;
        let count = match data_type {
            Null | RunEndEncoded(..) => 0,
            Struct(_) | FixedSizeList(..) | Union(_, UnionMode::Sparse) => 1,
            Utf8 | LargeUtf8 | Binary | LargeBinary | ListView(_) | LargeListView(_) => 3,
            Utf8View | BinaryView => 2 + usize::try_from(self.variadic_counts.next()?).ok()?,
            _ => 2,
        };
        let buffers = (0..count).map(|_| self.buffers.next()?).collect::<Option<_>>()?;
        let children =
            stored_children(data_type).into_iter().map(|child| self.node(child.data_type())).collect::<Option<_>>()?;
        Some(Node { rows: rows.try_into().ok()?, has_nulls: nulls > 0, buffers, children })
    }
}

impl SlicedBatch {
    /// `None` if the metadata does not describe `fields`.
    pub fn new(batch: arrow_ipc::RecordBatch, body: &Range<u64>, fields: &Fields) -> Option<Self> {
        let place = |buffer: &arrow_ipc::Buffer| {
            let start = body.start.checked_add(buffer.offset().try_into().ok()?)?;
            Some(start..start.checked_add(buffer.length().try_into().ok()?)?).filter(|range| range.end <= body.end)
        };
        let mut lists = Lists {
            nodes: batch.nodes()?.iter().map(|node| (node.length(), node.null_count())),
            buffers: batch.buffers()?.iter().map(place),
            variadic_counts: batch.variadicBufferCounts().into_iter().flatten(),
        };
        Some(Self { columns: fields.iter().map(|field| lists.node(field.data_type())).collect::<Option<_>>()? })
    }

    pub fn bytes(&self, column: usize) -> u64 {
        fn total(node: &Node) -> u64 {
            node.buffers.iter().map(|range| range.end - range.start).chain(node.children.iter().map(total)).sum()
        }
        total(&self.columns[column])
    }

    pub fn read(&self, slicer: &Slicer, column: usize, field: &Field, rows: Range<usize>) -> Result<ArrayRef> {
        slicer.array(&self.columns[column], field, rows).map(make_array)
    }
}

pub struct Slicer<'a> {
    pub file: &'a OpenObject<'a>,
    pub dictionaries: &'a HashMap<i64, ArrayRef>,
}

impl Slicer<'_> {
    fn damaged(&self) -> Error {
        self.file.object.invalid(FORMAT, "a batch's buffers do not match its rows")
    }

    /// Items `items` of a buffer whose items have `width` bytes.
    fn fetch(&self, buffer: &Range<u64>, items: Range<usize>, width: usize) -> Result<Buffer> {
        let place =
            |item: usize| buffer.start.checked_add(item.checked_mul(width)? as u64).filter(|&at| at <= buffer.end);
        let (start, end) = place(items.start).zip(place(items.end)).ok_or_else(|| self.damaged())?;
        Ok(self.file.read(start..end)?.into())
    }

    fn bits(&self, buffer: &Range<u64>, rows: &Range<usize>) -> Result<BooleanBuffer> {
        Ok(BooleanBuffer::new(self.fetch(buffer, rows.start / 8..rows.end.div_ceil(8), 1)?, rows.start % 8, rows.len()))
    }

    /// The offsets of `rows`, moved to start at zero, and the items that they span.
    fn offsets<O: ArrowNativeType>(&self, buffer: &Range<u64>, rows: &Range<usize>) -> Result<(Buffer, Range<usize>)> {
        let bytes = self.fetch(buffer, rows.start..rows.end + 1, size_of::<O>())?;
        let stored = bytes
            .chunks_exact(size_of::<O>())
            .map(|word| word.iter().rfold(0, |value, &byte| value << 8 | usize::from(byte)));
        let (first, last) = stored.clone().next().zip(stored.clone().next_back()).ok_or_else(|| self.damaged())?;
        let moved: Option<Vec<O>> = stored.map(|offset| O::from_usize(offset.checked_sub(first)?)).collect();
        Ok((Buffer::from_vec(moved.ok_or_else(|| self.damaged())?), first..last))
    }

    /// The views of `rows`, and the stretch of each data buffer that they use.
    fn views(&self, node: &Node, rows: &Range<usize>, nulls: Option<&NullBuffer>) -> Result<Vec<Buffer>> {
        let bytes = self.fetch(&node.buffers[1], rows.clone(), size_of::<u128>())?;
        let is_valid = |row| nulls.is_none_or(|nulls| nulls.is_valid(row));
        let views = bytes
            .as_chunks()
            .0
            .iter()
            .enumerate()
            .map(|(row, view)| if is_valid(row) { u128::from_le_bytes(*view) } else { 0 });
        let mut views: Vec<u128> = views.collect();
        let mut spans = vec![None::<Range<usize>>; node.buffers.len() - 2];
        for view in views.iter().map(|&view| ByteView::from(view)).filter(|view| view.length > INLINE_BYTES) {
            let (start, end) = (view.offset as usize, view.offset as usize + view.length as usize);
            let span =
                spans.get_mut(view.buffer_index as usize).ok_or_else(|| self.damaged())?.get_or_insert(start..end);
            *span = span.start.min(start)..span.end.max(end);
        }
        let spans: Vec<_> = spans.into_iter().map(Option::unwrap_or_default).collect();
        for raw in views.iter_mut().filter(|raw| **raw as u32 > INLINE_BYTES) {
            let view = ByteView::from(*raw);
            *raw = view.with_offset(view.offset - spans[view.buffer_index as usize].start as u32).as_u128();
        }
        let data = node.buffers[2..].iter().zip(spans).map(|(buffer, span)| self.fetch(buffer, span, 1));
        std::iter::once(Ok(Buffer::from_vec(views))).chain(data).collect()
    }

    fn array(&self, node: &Node, field: &Field, rows: Range<usize>) -> Result<ArrayData> {
        use DataType::*;
        let data_type = field.data_type();
        if rows.is_empty() || data_type.is_null() {
            return Ok(ArrayData::new_null(data_type, rows.len()));
        }
        if rows.end > node.rows {
            return Err(self.damaged());
        }
        let nulls = node.has_nulls.then(|| self.bits(&node.buffers[0], &rows).map(NullBuffer::new)).transpose()?;
        let children = |items: Range<usize>| -> Result<Vec<ArrayData>> {
            node.children
                .iter()
                .zip(stored_children(data_type))
                .map(|(child, field)| self.array(child, field, items.clone()))
                .collect()
        };
        let offsets = || match data_type {
            LargeUtf8 | LargeBinary | LargeList(_) => self.offsets::<i64>(&node.buffers[1], &rows),
            _ => self.offsets::<i32>(&node.buffers[1], &rows),
        };
        let values =
            |width: Option<usize>| self.fetch(&node.buffers[1], rows.clone(), width.ok_or_else(|| self.damaged())?);
        let (buffers, children) = match data_type {
            Boolean => (vec![self.bits(&node.buffers[1], &rows)?.sliced()], Vec::new()),
            Utf8 | LargeUtf8 | Binary | LargeBinary => {
                let (offsets, bytes) = offsets()?;
                (vec![offsets, self.fetch(&node.buffers[2], bytes, 1)?], Vec::new())
            }
            Utf8View | BinaryView => (self.views(node, &rows, nulls.as_ref())?, Vec::new()),
            List(_) | LargeList(_) | Map(..) => {
                let (offsets, items) = offsets()?;
                (vec![offsets], children(items)?)
            }
            FixedSizeList(_, size) => (Vec::new(), children(rows.start * *size as usize..rows.end * *size as usize)?),
            Struct(_) => (Vec::new(), children(rows.clone())?),
            FixedSizeBinary(width) => (vec![values(usize::try_from(*width).ok())?], Vec::new()),
            Dictionary(codes, entries) => {
                #[expect(deprecated, reason = "nothing else ties a field to its dictionary")]
                let dictionary = field.dict_id().and_then(|id| self.dictionaries.get(&id));
                let entries = dictionary.map_or_else(|| ArrayData::new_empty(entries), |entries| entries.to_data());
                (vec![values(codes.primitive_width())?], vec![entries])
            }
            primitive => (vec![values(primitive.primitive_width())?], Vec::new()),
        };
        let array =
            ArrayData::builder(data_type.clone()).len(rows.len()).nulls(nulls).buffers(buffers).child_data(children);
        array.align_buffers(true).build().map_err(|cause| self.file.object.invalid(FORMAT, cause))
    }
}
