//! A file as a table with named columns, whether it is text or Parquet.

use super::columns::{Column, Evidence, Found, Located};
use super::field::{Field, Place};
use super::header::{self, Score};
use super::layout::Layout;
use super::names::{listed, quoted, reduced, same_name};
use super::row::Value;
use super::units::Quantity;
use super::{File, Head, Row, delimited, is_title, parquet};
use crate::traces::TraceError;
use crate::traces::error::Result;
use crate::traces::mapping::Mapping;
use crate::traces::notes::Notes;

/// The columns of a file.
pub(in crate::traces) struct Table {
    /// Its own, then those that its folders give.
    pub names: Vec<String>,
    /// The values of the latter.
    constants: Vec<String>,
    /// `None` for Parquet.
    layout: Option<Layout>,
}

/// The names and values in a path such as `year=2024/vm=a/part-0.parquet`, as Spark, DuckDB and pandas write it.
fn partitions(path: &str) -> Vec<(String, String)> {
    let folders = path.rsplit('/').skip(1).filter_map(|folder| folder.split_once('='));
    let value = |text| if text == "__HIVE_DEFAULT_PARTITION__" { String::new() } else { unescaped(text) };
    folders.map(|(name, text)| (unescaped(name), value(text))).collect()
}

fn unescaped(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        match part.split_at_checked(2).and_then(|(code, rest)| Some((hex::decode(code).ok()?, rest))) {
            Some((byte, rest)) => bytes.extend(byte.into_iter().chain(rest.bytes())),
            None => bytes.extend(format!("%{part}").bytes()),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

impl Table {
    fn new(mut names: Vec<String>, layout: Option<Layout>, path: &str) -> Self {
        let mut constants = Vec::new();
        for (name, value) in partitions(path) {
            if !names.iter().any(|own| same_name(own, &name)) {
                names.push(name);
                constants.push(value);
            }
        }
        Self { names, constants, layout }
    }

    /// The table under the header that `score` likes best. See [`header::candidates`].
    pub(super) fn find(head: &Head, path: &str, any_line: bool, score: Score<'_>) -> Option<Self> {
        let as_they_are = |names: &[String]| score(names, &names.iter().map(|name| reduced(name)).collect::<Vec<_>>());
        let with_folders = |names: &[String]| as_they_are(&Self::new(names.into(), None, path).names);
        let opening = match head {
            Head::Parquet(names) => return with_folders(names).map(|_| Self::new(names.clone(), None, path)),
            Head::Text(opening) => opening,
        };
        let all = any_line.then(|| header::candidates(head, true));
        let candidates =
            all.as_ref().unwrap_or_else(|| opening.headers.get_or_init(|| header::candidates(head, false)));
        let best = match path.contains('=') {
            true => header::choose(candidates, &|names, _| with_folders(names)),
            false => header::choose(candidates, score),
        }?;
        Some(Self::of_text(Layout::under(head, &best.line, best.delimiter, best.names.clone()), path))
    }

    /// The table as it looks to one who knows none of its columns.
    pub(super) fn guess(head: &Head, path: &str) -> Option<Self> {
        match head {
            Head::Parquet(names) => Some(Self::new(names.clone(), None, path)),
            Head::Text(_) if head.text().contains(&0) => None,
            Head::Text(_) => Layout::guess(head).map(|layout| Self::of_text(layout, path)),
        }
    }

    fn of_text(layout: Layout, path: &str) -> Self {
        Self::new(layout.names.clone(), Some(layout), path)
    }

    fn with_columns(head: &Head, path: &str, columns: &[Column], mapping: &Mapping) -> Option<Self> {
        let score = |names: &[String], reduced: &[String]| {
            Some(Located::among(names, reduced, columns, mapping))
                .filter(Located::is_complete)
                .map(|located| located.count())
        };
        // Any line has a second column, so numbers cannot tell which is the header.
        match mapping.has_numbers() {
            true => Self::guess(head, path).filter(|table| Located::new(&table.names, columns, mapping).is_complete()),
            false => Self::find(head, path, false, &score),
        }
    }

    pub(in crate::traces) fn has_header(&self) -> bool {
        self.layout.as_ref().is_none_or(|layout| layout.header.is_some())
    }

    pub(in crate::traces) fn listed(&self) -> String {
        listed(self.names.iter().map(String::as_str))
    }

    pub(super) fn delimiter(&self) -> u8 {
        self.layout.as_ref().map_or(b',', |layout| layout.delimiter)
    }

    pub(super) fn field(&self, position: Option<usize>) -> Field {
        let Some(position) = position else { return Field::new(Place::Absent, String::new(), b',') };
        let name = self.names[position].clone();
        match (position + self.constants.len()).checked_sub(self.names.len()) {
            Some(constant) => Field::new(Place::Constant(self.constants[constant].clone()), name, b','),
            None => Field::new(Place::At(position), name, self.delimiter()),
        }
    }

    fn fields(&self, located: &Located<'_>) -> Vec<Field> {
        let fields = located.columns.iter().zip(&located.found).map(|(column, found)| match *found {
            Some(found) => self.field(Some(found.position)).holding(column, found),
            None => self.field(None),
        });
        fields.collect()
    }

    /// Whether the first rows have only words in a column that was taken for numbers by its name alone.
    fn is_mistaken(&self, head: &Head, column: &Column, found: Found) -> bool {
        let is_guess = matches!(found.by, Evidence::UsualName | Evidence::DoubtfulName);
        is_guess && !column.required && column.quantity != Quantity::Label && {
            let field = self.field(Some(found.position)).holding(column, found);
            let sample = self.layout.as_ref().map(|layout| layout.sample(head)).unwrap_or_default();
            let cells = sample.iter().filter_map(|row| row.get(found.position));
            let read: Vec<_> = cells.map(|cell| field.read(0, Value::Text(cell.as_bytes()))).collect();
            read.contains(&None)
                && read.iter().all(|value| value.flatten().is_none())
                && field.verdict([].iter()).is_ok()
        }
    }

    /// Refuses a column that is given twice, and warns of those that are not used.
    fn check_header(&self, head: &Head, located: &Located<'_>, mapping: &Mapping, notes: &mut Notes) -> Result {
        let used: Vec<_> = located.found.iter().flatten().map(|found| found.position).collect();
        let unused = self.names.iter().enumerate().filter(|(at, name)| !used.contains(at) && !name.is_empty());
        let unused = unused.map(|(_, name)| name.as_str());
        let by_name = located.found.iter().flatten().filter(|found| !matches!(found.by, Evidence::Mapping { .. }));
        let is_twin = |name: &&str| by_name.clone().any(|found| same_name(name, &self.names[found.position]));
        if let Some(header) = self.layout.as_ref().and_then(|layout| layout.header.as_ref())
            && let Some(name) = unused.clone().find(is_twin)
        {
            let mut lines = head.text().split(|&byte| byte == b'\n');
            let line = lines.position(|line| line.starts_with(header)).unwrap_or(0) as u64 + 1;
            return Err(TraceError::at_line(line, format_args!("the column {} is given twice", quoted(name))));
        }
        for source in mapping.sources().filter(|source| !source.column.is_empty()) {
            if super::names::positions(&self.names, &source.column).len() > 1 {
                let name = quoted(&source.column);
                return Err(TraceError::new(format_args!("the column {name} is given twice; map one by its number")));
            }
        }
        if self.has_header() && unused.clone().next().is_some() {
            notes.warn(format!("These columns are not used: {}.", listed(unused)));
        }
        Ok(())
    }
}

impl Head {
    /// Whether the file is a table that has all the required columns.
    pub(in crate::traces) fn has_columns(&self, columns: &[Column]) -> bool {
        Table::with_columns(self, "", columns, &Mapping::default()).is_some()
    }

    /// Whether the file is a table with a header that `accept` takes.
    pub(in crate::traces) fn has_names(&self, accept: fn(&[String]) -> bool) -> bool {
        Table::find(self, "", false, &|names, _| accept(names).then_some(0)).is_some()
    }

    /// Whether the file is a table of that width in which `accept` takes one of the first rows.
    pub(in crate::traces) fn has_rows(&self, width: usize, accept: impl Fn(&Row<'_>) -> bool) -> bool {
        Layout::without_header(self, width, &accept).is_some()
    }

    /// The names in the file's header, if it has one.
    pub(in crate::traces) fn header(&self) -> Option<Vec<String>> {
        self.lines().next().filter(|line| is_title(line) || line.starts_with(b"#"))?;
        Table::guess(self, "").filter(Table::has_header).map(|table| table.names)
    }
}

impl File<'_> {
    /// The table that has all the required columns, with the user's mapping and the file's folders.
    pub(in crate::traces) fn table_with(&self, head: &Head, columns: &[Column]) -> Option<Table> {
        Table::with_columns(head, self.name(), columns, &self.bundle.options.columns)
    }

    /// The table, whatever its columns are.
    pub(in crate::traces) fn any_table(&self, head: &Head) -> Option<Table> {
        Table::guess(head, self.name())
    }

    /// Calls `each` with every row of a CSV or Parquet table. It answers `None` to a row that it
    /// cannot parse. Rows are counted as records.
    pub(in crate::traces) fn rows(
        &self,
        columns: &[Column],
        notes: &mut Notes,
        each: impl FnMut(&Row<'_>, &mut Notes) -> Option<()>,
    ) -> Result {
        let (table, located, fields) = self.bind(columns, notes)?;
        self.scan(&table, &fields, notes, each)?;
        self.account(&located, &fields, notes)
    }

    fn bind<'a>(&'a self, columns: &'a [Column], notes: &mut Notes) -> Result<(Table, Located<'a>, Vec<Field>)> {
        let (head, mapping) = (self.head()?, &self.bundle.options.columns);
        self.named(|| {
            let table = self.table_with(&head, columns).ok_or_else(|| {
                let names = self.any_table(&head).map(|table| table.names).unwrap_or_default();
                TraceError::new(Located::new(&names, columns, mapping).lack(&names))
            })?;
            let mut located = Located::new(&table.names, columns, mapping);
            located.check_mapping().map_err(TraceError::new)?;
            for (column, found) in columns.iter().zip(&mut located.found) {
                found.take_if(|found| table.is_mistaken(&head, column, *found));
            }
            table.check_header(&head, &located, mapping, notes)?;
            let fields = table.fields(&located);
            Ok((table, located, fields))
        })
    }

    /// Writes down which column became which field, and what was assumed.
    fn account(&self, located: &Located<'_>, fields: &[Field], notes: &mut Notes) -> Result {
        self.named(|| fields.iter().try_for_each(|field| field.verdict(fields.iter())))?;
        for ((column, found), field) in located.columns.iter().zip(&located.found).zip(fields) {
            if found.is_some_and(|found| found.by == Evidence::DoubtfulName) {
                let (name, field) = (quoted(&field.name), column.field());
                notes.warn(format!("The column {name} is taken for `{field}`. If it is not that, map `{field}`."));
            }
            field.doubts(column.field()).into_iter().for_each(|doubt| notes.warn(doubt));
            // A default of nothing leaves the cell as unknown as it was.
            let invented = column.default.filter(|default| default.parse().is_ok_and(|number: f64| number != 0.0));
            if let (count @ 1.., Some(default)) = (field.empty_cells.get(), invented) {
                notes.warn(format!("Empty cells in {} take the default ({default}): {count}.", quoted(&field.name)));
            }
            if found.is_some() || column.default.is_some() {
                notes.use_column(field.report(column));
            }
        }
        Ok(())
    }

    /// Counts the rows as records, and reads no cell.
    pub(in crate::traces) fn count_rows(&self, table: &Table, notes: &mut Notes) -> Result {
        self.scan(table, &[], notes, |_, _| Some(()))
    }

    pub(super) fn scan(
        &self,
        table: &Table,
        fields: &[Field],
        notes: &mut Notes,
        mut each: impl FnMut(&Row<'_>, &mut Notes) -> Option<()>,
    ) -> Result {
        self.enter(notes);
        self.named(|| match &table.layout {
            Some(layout) => {
                if layout.has_row_names {
                    notes.warn(
                        "The header is one cell short, so each row is taken to open with its name, as in R or pandas.",
                    );
                }
                delimited::read(self, layout, fields, notes, each)
            }
            None => {
                let charge =
                    |rows, bytes| self.bundle.lines_read.charge(rows).and(self.bundle.bytes_read.charge(bytes));
                parquet::read(self.whole(&self.bundle.bytes_read.clone())?, fields, charge, |row| {
                    row.offer(notes, &mut each);
                    notes.check_jobs().is_ok()
                })?;
                notes.check_jobs()
            }
        })
    }

    /// The same as [`Self::rows`] for a table of `width` columns that has no header. `accept` tells its rows.
    pub(in crate::traces) fn bare_rows(
        &self,
        (width, accept): (usize, fn(&Row<'_>) -> bool),
        notes: &mut Notes,
        each: impl FnMut(&Row<'_>, &mut Notes) -> Option<()>,
    ) -> Result {
        let head = self.head()?;
        let layout =
            Layout::without_header(&head, width, &accept).or_else(|| Layout::without_header(&head, width, &|_| true));
        self.named(|| {
            let layout = layout.ok_or_else(|| TraceError::new(format_args!("expected a table of {width} columns")))?;
            let fields = layout.fields();
            delimited::read(self, &layout, &fields, notes, each)?;
            fields.iter().filter_map(|field| field.decimals.doubt()).for_each(|doubt| notes.warn(doubt));
            fields.iter().try_for_each(|field| field.verdict(fields.iter()))
        })
    }

    /// The same as [`Self::rows`] for a table that lacks its header, `names`, and whose last column is free text.
    pub(in crate::traces) fn rows_under(
        &self,
        (names, accept): (&[&str], fn(&Row<'_>) -> bool),
        columns: &[Column],
        notes: &mut Notes,
        each: impl FnMut(&Row<'_>, &mut Notes) -> Option<()>,
    ) -> Result {
        let mut layout = Layout::without_header(&self.head()?, names.len(), &accept).ok_or_else(|| {
            TraceError::new(format_args!("expected a table of {} columns", names.len())).in_file(self.name())
        })?;
        layout.names = names.iter().map(|&name| name.to_owned()).collect();
        layout.ends_in_text = layout.delimiter == b'|';
        let table = Table::of_text(layout, "");
        let located = Located::new(&table.names, columns, &self.bundle.options.columns);
        let fields = table.fields(&located);
        self.scan(&table, &fields, notes, each)?;
        self.account(&located, &fields, notes)
    }

    /// The first rows of a table, as text.
    pub(in crate::traces) fn first_rows(
        &self,
        head: &Head,
        table: &Table,
        count: usize,
        width: usize,
    ) -> Result<Vec<Vec<String>>> {
        let (width, mut rows) = (width.min(table.names.len()), Vec::new());
        if let Some(layout) = &table.layout {
            let whole = |row: &Vec<String>| {
                let own = row.iter().cloned().chain(std::iter::repeat(String::new())).take(layout.width);
                own.chain(table.constants.iter().cloned()).take(width).collect()
            };
            return Ok(layout.sample(head).iter().take(count).map(whole).collect());
        }
        let fields: Vec<_> = (0..width).map(|position| table.field(Some(position))).collect();
        let charge = |_, bytes| self.bundle.bytes_read.charge(bytes);
        self.named(|| {
            parquet::read(self.whole(&self.bundle.bytes_read.clone())?, &fields, charge, |row| {
                rows.push((0..width).map(|column| crate::text::excerpt(&row.display(column))).collect());
                rows.len() < count
            })
        })?;
        Ok(rows)
    }
}
