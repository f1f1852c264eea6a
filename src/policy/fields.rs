//! How a view lists its fields, for a reader that finds them by name.

use std::fmt::Debug;
use std::rc::Rc;
use std::sync::Arc;

/// What a policy is shown.
pub(crate) trait View: Clone + Debug + 'static {
    const NAME: &str;
    #[cfg(any(test, feature = "service"))]
    const MEANING: &str;

    /// Its public fields, in order. An `id` is the first.
    fn fields<D: Datum>() -> &'static [Field<Self, D>];
}

/// A field of the view `V`, read as a `D`.
pub(crate) struct Field<V, D> {
    pub name: &'static str,
    #[cfg(any(test, feature = "service"))]
    pub meaning: &'static str,
    pub read: fn(&V) -> D,
}

/// A reader's own type of value. A field is made into one directly, since scripts read fields in their inner loops.
pub(crate) trait Datum: Sized + 'static {
    fn absent() -> Self;
    fn number(number: f64) -> Self;
    fn whole(whole: usize) -> Self;
    fn flag(flag: bool) -> Self;
    fn text(text: &str) -> Self;
    fn list(items: impl Iterator<Item = Self>) -> Self;
}

/// A type that a field can have.
pub(super) trait ToDatum {
    fn to_datum<D: Datum>(&self) -> D;
}

impl ToDatum for f64 {
    fn to_datum<D: Datum>(&self) -> D {
        D::number(*self)
    }
}

impl ToDatum for bool {
    fn to_datum<D: Datum>(&self) -> D {
        D::flag(*self)
    }
}

impl ToDatum for usize {
    fn to_datum<D: Datum>(&self) -> D {
        D::whole(*self)
    }
}

impl ToDatum for str {
    fn to_datum<D: Datum>(&self) -> D {
        D::text(self)
    }
}

impl ToDatum for &str {
    fn to_datum<D: Datum>(&self) -> D {
        D::text(self)
    }
}

impl<T: ToDatum> ToDatum for Option<T> {
    fn to_datum<D: Datum>(&self) -> D {
        self.as_ref().map_or_else(D::absent, T::to_datum)
    }
}

impl<T: ToDatum> ToDatum for [T] {
    fn to_datum<D: Datum>(&self) -> D {
        D::list(self.iter().map(T::to_datum))
    }
}

impl<T: ToDatum> ToDatum for Vec<T> {
    fn to_datum<D: Datum>(&self) -> D {
        self[..].to_datum()
    }
}

impl<T: ToDatum + ?Sized> ToDatum for Rc<T> {
    fn to_datum<D: Datum>(&self) -> D {
        T::to_datum(self)
    }
}

impl<T: ToDatum + ?Sized> ToDatum for Arc<T> {
    fn to_datum<D: Datum>(&self) -> D {
        T::to_datum(self)
    }
}

impl ToDatum for String {
    fn to_datum<D: Datum>(&self) -> D {
        D::text(self)
    }
}
