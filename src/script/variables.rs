//! Copying and freeing the top-level variables of a script.
//!
//! They form a graph. Each variable is a shared cell, as is each local one that a closure has captured, and a
//! closure holds its cells as curried arguments.

use std::collections::{BTreeMap, HashMap};

use rhai::{AST, ASTNode, Array, Dynamic, Expr, FnPtr, Identifier, ImmutableString, Map};

pub(super) type Variables = BTreeMap<String, Dynamic>;

/// A copy with the same sharing and the same constants, which shares no cell with the original.
///
/// Lists and texts keep their spare room, so that the copy takes and frees memory as the original would.
pub(super) fn copy(variables: &Variables, ast: &AST) -> Variables {
    let mut copier = Copier::default();
    // The script's own texts outlive the variables, and are charged to nobody.
    ast.walk(&mut |path| {
        if let Some(ASTNode::Expr(Expr::StringConstant(text, _))) = path.last() {
            copier.texts.insert(text.as_ptr(), text.clone());
        }
        true
    });
    let copies = variables.iter().map(|(name, value)| (name.clone(), copier.copy(value))).collect();
    while let Some((original, mut cell)) = copier.unfilled.pop() {
        let content = copier.copy(&original.read_lock::<Dynamic>().expect(UNLOCKED));
        *cell.write_lock::<Dynamic>().expect(UNLOCKED) = content;
    }
    copies
}

const UNLOCKED: &str = "no cell is in use between decisions";

/// What has been copied, by the address of the original.
#[derive(Default)]
struct Copier {
    cells: HashMap<*const Dynamic, Dynamic>,
    texts: HashMap<*const u8, ImmutableString>,
    /// Cells and their empty copies. Filling them later ends cycles, and keeps a chain of closures off the stack.
    unfilled: Vec<(Dynamic, Dynamic)>,
}

impl Copier {
    fn copy(&mut self, original: &Dynamic) -> Dynamic {
        let mut copy = original.clone();
        self.separate(original, &mut copy);
        copy
    }

    /// Makes a true copy of a clone, which shares cells and texts, is never constant, and has no spare room.
    fn separate(&mut self, original: &Dynamic, clone: &mut Dynamic) {
        if original.is_shared() {
            *clone = self.cell(original);
            return;
        }
        if original.is_read_only() != clone.is_read_only() {
            // Both of these reach all that is within the value.
            *clone = if original.is_read_only() { clone.take().into_read_only() } else { original.clone() };
        }
        if let Some((from, mut to)) = original.read_lock::<Array>().zip(clone.write_lock::<Array>()) {
            to.reserve_exact(from.capacity() - from.len());
            return from.iter().zip(to.iter_mut()).for_each(|(from, to)| self.separate(from, to));
        }
        if let Some((from, mut to)) = original.read_lock::<Map>().zip(clone.write_lock::<Map>()) {
            return from.values().zip(to.values_mut()).for_each(|(from, to)| self.separate(from, to));
        }
        if let Some((from, mut to)) = original.read_lock::<FnPtr>().zip(clone.write_lock::<FnPtr>()) {
            return from.iter_curry().zip(to.iter_curry_mut()).for_each(|(from, to)| self.separate(from, to));
        }
        if let Some(mut text) = clone.write_lock::<ImmutableString>() {
            *text = self.text(&text);
        }
    }

    fn cell(&mut self, original: &Dynamic) -> Dynamic {
        let address = std::ptr::from_ref::<Dynamic>(&original.read_lock::<Dynamic>().expect(UNLOCKED));
        let cell = self.cells.entry(address).or_insert_with(|| {
            let cell = Dynamic::UNIT.into_shared();
            self.unfilled.push((original.clone(), cell.clone()));
            cell
        });
        cell.clone()
    }

    /// Were a text shared between two runs, only the last to let go of it would have its memory back.
    fn text(&mut self, original: &ImmutableString) -> ImmutableString {
        let text = self.texts.entry(original.as_ptr()).or_insert_with(|| {
            let mut text = Identifier::with_capacity(AsRef::<Identifier>::as_ref(original).capacity());
            text.push_str(original);
            text.into()
        });
        text.clone()
    }
}

/// Takes the values apart without recursion, so any stack will do. Every cell is emptied, since one that holds a
/// closure over itself would otherwise never be freed.
pub(super) fn free(variables: Variables) {
    let mut left: Vec<_> = variables.into_values().collect();
    while let Some(mut value) = left.pop() {
        if value.is_shared() {
            left.extend(value.write_lock::<Dynamic>().map(|mut content| content.take()));
        } else if value.is_array() {
            left.extend(value.cast::<Array>());
        } else if value.is_map() {
            left.extend(value.cast::<Map>().into_values());
        } else if value.is_fnptr() {
            left.extend(value.cast::<FnPtr>().iter_curry_mut().map(Dynamic::take));
        }
    }
}
