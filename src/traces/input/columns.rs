//! Finding a format's columns in a header: where the user says, or else by their names.

use super::names::{self, after, listed, reduced};
use super::units::{Quantity, Unit};
use crate::traces::mapping::{Mapping, Source};

/// A column that a format looks for.
#[derive(Debug, Clone, Copy)]
pub(in crate::traces) struct Column {
    /// The name of its field, then any others. An earlier name wins over a later one. If it has a quantity, a unit may
    /// follow any of them, and must follow one that ends in `_`. One that ends in `?` is taken with a warning.
    names: &'static [&'static str],
    pub required: bool,
    /// A table needs at least one of the columns that are marked so.
    is_one_of: bool,
    /// The columns that are read in its place if it is missing. It is not required if the first of them is there.
    pub stand_ins: &'static [usize],
    pub quantity: Quantity,
    /// The unit of a column that is never converted.
    pub fixed_unit: Option<&'static str>,
    pub meaning: &'static str,
    /// What a record takes that has no value.
    pub default: Option<&'static str>,
}

pub(in crate::traces) const fn required(names: &'static [&'static str]) -> Column {
    Column { required: true, ..optional(names) }
}

pub(in crate::traces) const fn optional(names: &'static [&'static str]) -> Column {
    let quantity = Quantity::Fixed;
    Column {
        names,
        required: false,
        is_one_of: false,
        stand_ins: &[],
        quantity,
        fixed_unit: None,
        meaning: "",
        default: None,
    }
}

/// Where a column was found, and on what evidence.
#[derive(Debug, Clone, Copy)]
pub(in crate::traces) struct Found {
    pub position: usize,
    /// The unit that the mapping or the name gives.
    pub unit: Option<&'static Unit>,
    pub by: Evidence,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::traces) enum Evidence {
    /// The user gave the column, and perhaps its unit.
    Mapping {
        with_unit: bool,
    },
    OwnName,
    UsualName,
    DoubtfulName,
}

impl Column {
    /// Its values are converted to the first unit of the quantity, and may be written in any of its ways.
    pub(in crate::traces) const fn of(self, quantity: Quantity, meaning: &'static str) -> Self {
        Self { quantity, meaning, ..self }
    }

    /// Names the unit that a published format gives it.
    pub(in crate::traces) const fn in_unit(self, unit: &'static str) -> Self {
        Self { fixed_unit: Some(unit), ..self }
    }

    pub(in crate::traces) const fn or(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }

    pub(in crate::traces) const fn not_required(self) -> Self {
        Self { required: false, ..self }
    }

    pub(in crate::traces) const fn one_of(self) -> Self {
        Self { is_one_of: true, ..self }
    }

    pub(in crate::traces) const fn unless(self, stand_ins: &'static [usize]) -> Self {
        Self { stand_ins, ..self }
    }

    pub(in crate::traces) fn field(&self) -> &'static str {
        self.names[0]
    }

    fn find_mapped(&self, header: &[String], source: &Source) -> Option<Found> {
        let by_number = || source.number().filter(|&number| number <= header.len()).map(|number| number - 1);
        let position = names::positions(header, &source.column).first().copied().or_else(by_number)?;
        let given = source.unit.as_deref().and_then(|unit| self.quantity.unit(unit));
        let named = || {
            let known = self.find_named(&[reduced(&header[position])], &[]).and_then(|found| found.unit);
            known.or_else(|| Some(self.quantity.split_name(&header[position])?.1))
        };
        Some(Found { position, unit: given.or_else(named), by: Evidence::Mapping { with_unit: given.is_some() } })
    }

    /// Of two columns with one stem, that which has a unit wins.
    fn find_named(&self, header: &[String], taken: &[usize]) -> Option<Found> {
        self.names.iter().enumerate().find_map(|(rank, known)| {
            let found = header.iter().enumerate().filter_map(|(position, name)| {
                let unit = match after(name, known).filter(|_| !taken.contains(&position))? {
                    "" if known.ends_with('_') => return None,
                    "" => self.quantity.split_name(known).map(|split| split.1),
                    ending => Some(self.quantity.unit_of_reduced(ending)?),
                };
                let by = match rank {
                    _ if rank == 0 || self.quantity == Quantity::Fixed => Evidence::OwnName,
                    _ if known.ends_with('?') => Evidence::DoubtfulName,
                    _ => Evidence::UsualName,
                };
                Some(Found { position, unit, by })
            });
            found.min_by_key(|found| found.unit.is_none())
        })
    }
}

/// A format's columns in one header.
pub(in crate::traces) struct Located<'a> {
    pub columns: &'a [Column],
    pub found: Vec<Option<Found>>,
    mapping: &'a Mapping,
}

impl<'a> Located<'a> {
    pub(in crate::traces) fn new(header: &[String], columns: &'a [Column], mapping: &'a Mapping) -> Self {
        Self::among(header, &header.iter().map(|name| reduced(name)).collect::<Vec<_>>(), columns, mapping)
    }

    pub(super) fn among(header: &[String], reduced: &[String], columns: &'a [Column], mapping: &'a Mapping) -> Self {
        let mapped = |column: &Column| column.find_mapped(header, mapping.get(column.field())?.filled()?);
        let mut located = Self { columns, found: columns.iter().map(mapped).collect(), mapping };
        let mut taken: Vec<_> = located.found.iter().flatten().map(|found| found.position).collect();
        for (index, column) in columns.iter().enumerate() {
            if mapping.get(column.field()).is_none() && located.displacer(index).is_none() {
                located.found[index] = column.find_named(reduced, &taken);
                let is_exclusive = column.quantity != Quantity::Fixed;
                taken.extend(located.found[index].filter(|_| is_exclusive).map(|found| found.position));
            }
        }
        located
    }

    /// A column that makes a stand-in needless, if all that it stands in for are there.
    fn displacer(&self, stand_in: usize) -> Option<usize> {
        let mut principals = (0..stand_in).filter(|&index| self.columns[index].stand_ins.contains(&stand_in));
        principals.clone().all(|index| self.found[index].is_some()).then(|| principals.next_back())?
    }

    fn missing(&self) -> impl Iterator<Item = &Column> {
        let is_missing = |(column, found): &(&Column, &Option<Found>)| {
            let is_mapped = self.mapping.get(column.field()).and_then(Source::filled).is_some();
            let is_replaced = column.stand_ins.first().is_some_and(|&other| self.found[other].is_some());
            found.is_none() && (is_mapped || column.required && !is_replaced)
        };
        let mut choices = self.columns.iter().zip(&self.found).filter(|pair| pair.0.is_one_of);
        let unmet = choices.clone().all(|pair| pair.1.is_none()).then(|| choices.next()).flatten();
        self.columns.iter().zip(&self.found).filter(is_missing).chain(unmet).map(|pair| pair.0)
    }

    pub(in crate::traces) fn is_complete(&self) -> bool {
        self.missing().next().is_none()
    }

    pub(in crate::traces) fn count(&self) -> usize {
        self.found.iter().flatten().count()
    }

    /// Why the header will not do.
    pub(in crate::traces) fn lack(&self, header: &[String]) -> String {
        let among = listed(header.iter().map(String::as_str));
        let mut mapped = self.missing().filter_map(|column| self.mapping.get(column.field())?.filled());
        match mapped.next().map(|source| &source.column) {
            Some(name) => names::no_column(name, header),
            None => format!(
                "expected a table with the columns {}, and found {among}; map a column as in `{}=COLUMN`",
                listed(self.missing().map(Column::field)),
                self.missing().next().map_or("", Column::field),
            ),
        }
    }

    /// Refuses a mapped column that would go unread.
    pub(super) fn check_mapping(&self) -> Result<(), String> {
        let mut found = (0..self.found.len()).filter(|&index| self.found[index].is_some());
        found.find_map(|index| Some((index, self.displacer(index)?))).map_or(Ok(()), |(spare, used)| {
            let (spare, used) = (self.columns[spare].field(), self.columns[used].field());
            Err(format!("`{spare}` is not read when there is a column for `{used}`; map `{used}=` to leave that out"))
        })
    }
}
