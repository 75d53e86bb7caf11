//! Workbooks. A sheet is rewritten as CSV in a temporary file, so that its title, header and types are found as there.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write},
};

use calamine::{DataRef, DataType as _, ExcelDateTime, Reader as _, SheetType, SheetVisible, Xlsx, XlsxError};
use saltjoin_core::{Code, Context, Error, Result};

use super::csv::quote;
use crate::{
    CsvOptions,
    limits::{MAX_COLUMNS, check_expansion, too_many_columns},
    read::object::{Object, ObjectReader},
    values::{print::write_bare_float, quoted},
};

const FORMAT: &str = "xlsx";
const STEP_BYTES: usize = 1 << 20;
const MAX_ROWS: u32 = 1 << 20;
/// The serial number of the day after 31 December 9999.
const END_OF_DAYS: f64 = 2_958_466.0;
const MILLISECONDS_PER_DAY: f64 = 86_400_000.0;

/// Leaves out the rows that `options` skip.
pub fn sheet_as_csv(context: &Context, object: &Object, sheet: Option<&str>, options: &CsvOptions) -> Result<Object> {
    let read = || Ok::<_, Error>(ObjectReader::new(object.open(context)?, STEP_BYTES));
    check_archive(context, object, read()?)?;
    let invalid = |cause| match cause {
        XlsxError::Io(cause) => object.explain(FORMAT, &cause),
        other => object.invalid(FORMAT, other),
    };
    object.decode(FORMAT, || {
        let mut workbook = Xlsx::new(read()?).map_err(invalid)?;
        let name = choose(&object.path, workbook.sheets_metadata(), sheet)?;
        let mut cells = workbook.worksheet_cells_reader(&name).map_err(invalid)?;
        let mut rows = RaggedRows::new(context, object)?;
        let mut first_kept = options.skip_rows.unwrap_or(0);
        while let Some(cell) = cells.next_cell().map_err(invalid)? {
            let (row, text) = (cell.get_position().0, cell.get_value().get_string());
            let is_comment = text.zip(options.comment.as_ref()).is_some_and(|(text, start)| text.starts_with(start));
            if is_comment && rows.rows.last().is_none_or(|(last, ..)| *last < row) {
                first_kept = first_kept.max(row as usize + 1);
            }
            if row as usize >= first_kept {
                rows.add(cell.get_position(), cell.get_value())?;
            }
        }
        rows.rows.truncate(rows.rows.len().saturating_sub(options.skip_footer.unwrap_or(0)));
        rows.padded(format!("{} (sheet {})", object.path, quoted(&name)))
    })
}

/// The library holds every part but the sheets in memory, and an archive can lie about their sizes.
fn check_archive(context: &Context, object: &Object, mut reader: ObjectReader) -> Result<()> {
    if reader.fill_buf().is_ok_and(|head| head.starts_with(b"\xd0\xcf\x11\xe0")) {
        let message = format!("{} has a password, or is of the old kind. Save it as a plain .xlsx file.", object.path);
        return Err(Error::new(Code::InvalidFile, message));
    }
    let mut archive = zip::ZipArchive::new(reader).map_err(|cause| object.invalid(FORMAT, cause))?;
    let (mut stored, mut expanded, mut held) = (0, 0, 0);
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(|cause| object.invalid(FORMAT, cause))?;
        let is_held = ["sharedstrings.xml", "styles.xml"]
            .iter()
            .any(|end| part.name_raw().to_ascii_lowercase().ends_with(end.as_bytes()));
        stored = object.size.min(stored + part.compressed_size());
        loop {
            let bytes = io::copy(&mut (&mut part).take(STEP_BYTES as u64), &mut io::sink());
            let bytes = bytes.map_err(|cause| object.explain(FORMAT, &cause))?;
            (expanded, held) = (expanded + bytes, held + u64::from(is_held) * bytes);
            check_expansion(&object.path, stored, expanded)?;
            if held > context.memory.samplers() as u64 {
                let advice = "Raise `memoryLimit`, or save the sheet as CSV.";
                let message =
                    format!("The shared strings of {} take over half of the memory limit. {advice}", object.path);
                return Err(Error::new(Code::InvalidFile, message));
            }
            if bytes == 0 {
                break;
            }
        }
    }
    Ok(())
}

/// By default the first that a user sees.
fn choose(path: &str, sheets: &[calamine::Sheet], wanted: Option<&str>) -> Result<String> {
    let tables = || sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let found = match wanted {
        Some(name) => tables().find(|sheet| sheet.name.to_lowercase() == name.to_lowercase()),
        None => tables().find(|sheet| sheet.visible == SheetVisible::Visible).or(tables().next()),
    };
    found.map(|sheet| sheet.name.clone()).ok_or_else(|| {
        let names = tables().take(20).map(|sheet| quoted(&sheet.name)).collect::<Vec<_>>().join(", ");
        match wanted {
            Some(name) => Error::new(
                Code::InvalidSource,
                format!("{path} has no sheet {}. Set `sheet` to one of {names}.", quoted(name)),
            ),
            None => Error::new(Code::InvalidFile, format!("{path} has no sheet with cells.")),
        }
    })
}

/// Rows as they come, which is before it is known how many columns the sheet uses.
struct RaggedRows<'a> {
    context: &'a Context,
    object: &'a Object,
    file: BufWriter<File>,
    /// For each row with values: its number, its first and last columns, and the bytes of their fields.
    rows: Vec<(u32, [u32; 2], usize)>,
    bytes: u64,
    field: Vec<u8>,
}

impl<'a> RaggedRows<'a> {
    fn new(context: &'a Context, object: &'a Object) -> Result<Self> {
        Ok(Self { context, object, file: temporary(context)?, rows: Vec::new(), bytes: 0, field: Vec::new() })
    }

    fn add(&mut self, (row, column): (u32, u32), value: &DataRef) -> Result<()> {
        if matches!(value, DataRef::Empty | DataRef::SharedString(""))
            || matches!(value, DataRef::String(text) if text.is_empty())
        {
            return Ok(());
        }
        if column as usize >= MAX_COLUMNS {
            return Err(too_many_columns(&self.object.path));
        }
        if row >= MAX_ROWS || self.rows.last().is_some_and(|&(own, [_, last], _)| (own, last) >= (row, column)) {
            return Err(self.object.invalid(FORMAT, format_args!("row {} is out of place", u64::from(row) + 1)));
        }
        if self.rows.last().is_none_or(|(own, ..)| *own < row) {
            self.context.check()?;
            self.rows.push((row, [column; 2], 0));
        }
        let Some((_, [_, last], bytes)) = self.rows.last_mut() else { return Ok(()) };
        self.field.clear();
        self.field.resize((column - std::mem::replace(last, column)) as usize, b',');
        write_field(value, &mut self.field);
        (*bytes, self.bytes) = (*bytes + self.field.len(), self.bytes + self.field.len() as u64);
        check_expansion(&self.object.path, self.object.size, self.bytes)?;
        self.file.write_all(&self.field).map_err(|cause| unwritable(self.context, &cause))
    }

    /// Gives each row a field for every used column, and an empty row a line, so that lines count as rows do.
    fn padded(self, name: String) -> Result<Object> {
        let min = self.rows.iter().map(|(_, [first, _], _)| *first).min().unwrap_or(0);
        let max = self.rows.iter().map(|(_, [_, last], _)| *last).max().unwrap_or(0);
        check_expansion(&self.object.path, self.object.size, self.rows.len() as u64 * u64::from(max - min))?;
        let mut out = temporary(self.context)?;
        let copy = || {
            let mut ragged = BufReader::new(self.file.into_inner()?);
            ragged.rewind()?;
            let (mut previous, mut line) = (0, Vec::new());
            for (row, [first, last], bytes) in self.rows {
                line.clear();
                line.resize((row - std::mem::replace(&mut previous, row)) as usize, b'\n');
                line.resize(line.len() + (first - min) as usize, b',');
                (&mut ragged).take(bytes as u64).read_to_end(&mut line)?;
                line.resize(line.len() + (max - last) as usize, b',');
                out.write_all(&line)?;
            }
            out.write_all(b"\n")?;
            Ok((out.stream_position()?, out.into_inner()?))
        };
        let (size, file) = copy().map_err(|cause: io::Error| unwritable(self.context, &cause))?;
        Ok(Object::temporary(name, file, size))
    }
}

fn temporary(context: &Context) -> Result<BufWriter<File>> {
    tempfile::tempfile_in(&context.spill_folder).map(BufWriter::new).map_err(|cause| unwritable(context, &cause))
}

fn unwritable(context: &Context, cause: &io::Error) -> Error {
    Error::io(format_args!("unpack a workbook in {}", context.spill_folder.display()), cause)
}

/// Only text is quoted.
fn write_field(value: &DataRef, out: &mut Vec<u8>) {
    match value {
        DataRef::Int(number) => out.extend(number.to_string().bytes()),
        DataRef::Float(number) => write_bare_float(*number, out),
        DataRef::Bool(flag) => out.extend(flag.to_string().bytes()),
        DataRef::String(text) | DataRef::DurationIso(text) => quote(text.as_bytes(), out),
        DataRef::SharedString(text) => quote(text.as_bytes(), out),
        DataRef::Error(error) => quote(error.to_string().as_bytes(), out),
        DataRef::DateTime(moment) if (0.0..END_OF_DAYS).contains(&moment.as_f64()) => out.extend(spell(moment).bytes()),
        DataRef::DateTime(moment) if moment.is_duration() && moment.as_f64() < 0.0 => {
            out.extend(["-", &spell(moment)].concat().bytes())
        }
        DataRef::DateTime(moment) => write_bare_float(moment.as_f64(), out),
        DataRef::DateTimeIso(text) if crate::values::looks_typed(text) && !text.contains(',') => {
            out.extend(text.bytes())
        }
        DataRef::DateTimeIso(text) => quote(text.as_bytes(), out),
        DataRef::Empty => {}
    }
}

/// A date, with its time unless that is midnight. A duration or a time of day is hours, minutes and seconds.
fn spell(moment: &ExcelDateTime) -> String {
    let clock = |milliseconds: u64| {
        let (seconds, fraction) = (milliseconds / 1000, milliseconds % 1000);
        let fraction = if fraction > 0 { format!(".{fraction:03}") } else { String::new() };
        format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
    };
    if moment.is_duration() || moment.as_f64() < 1.0 {
        return clock((moment.as_f64().abs() * MILLISECONDS_PER_DAY).round() as u64);
    }
    let (year, month, day, hour, minute, second, fraction) = moment.to_ymd_hms_milli();
    match (u64::from(hour) * 3600 + u64::from(minute) * 60 + u64::from(second)) * 1000 + u64::from(fraction) {
        0 => format!("{year:04}-{month:02}-{day:02}"),
        time => format!("{year:04}-{month:02}-{day:02}T{}", clock(time)),
    }
}
