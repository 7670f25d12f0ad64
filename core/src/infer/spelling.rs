//! Program terms as the text of annotations.

use rustc_hash::FxHashMap;

use super::vocabulary::Placement;
use crate::formula_text::print_term;
use crate::logic::{Op, Term, Terms};
use crate::program::{Binding, Procedure, Role, through};

/// Stands in the text for whatever no annotation can say.
const UNSPEAKABLE: &str = "\0";

pub(super) struct Spelling {
    names: FxHashMap<Term, String>,
    /// The pointers to cells, with what their link is called.
    links: FxHashMap<Term, String>,
    data_fields: Vec<(usize, String, Term)>,
    implicit: Vec<Term>,
    heaps: Vec<Term>,
    placement: Placement,
}

impl Spelling {
    pub fn new(procedure: &Procedure, bindings: &[Binding], placement: Placement) -> Self {
        let link_of = |binding: &Binding| {
            let (_, name) = procedure.link_names.iter().find(|link| binding.role == Role::Cell { class: link.0 })?;
            Some((binding.value, name.clone()))
        };
        Self {
            names: bindings
                .iter()
                .filter(|binding| !binding.name.is_empty())
                .map(|binding| (binding.value, binding.name.clone()))
                .collect(),
            links: bindings.iter().filter_map(link_of).collect(),
            data_fields: procedure.data_fields.clone(),
            implicit: Vec::new(),
            heaps: procedure.heaps.clone(),
            placement,
        }
    }

    /// The class of the cells that have this data field.
    pub fn class_of(&self, field: Term) -> Option<usize> {
        self.data_fields.iter().find(|known| known.2 == field).map(|known| known.0)
    }

    pub fn name_call(&mut self, terms: &Terms, term: Term, function: &str, argument: Term) {
        if let Some(argument) = self.text(terms, argument)
            && term != Term::TRUE
        {
            let (term, sign) = terms.negated(term).map_or((term, ""), |inner| (inner, "!"));
            self.names.entry(term).or_insert(format!("{sign}{function}({argument})"));
        }
    }

    /// The term may be guessed though it has no text, since it is guessed even without inference.
    pub fn leave_implicit(&mut self, terms: &Terms, term: Term) {
        self.implicit.push(terms.negated(term).unwrap_or(term));
    }

    pub fn is_sayable(&self, terms: &Terms, term: Term) -> bool {
        self.implicit.contains(&term) || self.text(terms, term).is_some()
    }

    pub fn name_earlier(&mut self, terms: &Terms, now: Term, earlier: Term) {
        if let Some(text) = self.text(terms, now) {
            let text = if self.placement == Placement::Loop {
                format!("\\at({text}, LoopEntry)")
            } else {
                format!("\\old({text})")
            };
            self.names.entry(earlier).or_insert(text);
        }
    }

    pub fn text(&self, terms: &Terms, term: Term) -> Option<String> {
        Some(self.print(terms, term).replace("!!", "")).filter(|text| !text.contains(UNSPEAKABLE))
    }

    fn print(&self, terms: &Terms, term: Term) -> String {
        print_term(terms, term, &|part| self.spell(terms, part))
    }

    fn spell(&self, terms: &Terms, term: Term) -> Option<String> {
        if let Some(name) = self.names.get(&term) {
            return Some(name.clone());
        }
        let call = |function: &str, cells: &[Term]| {
            format!("{function}({})", cells.iter().map(|&cell| self.print(terms, cell)).collect::<Vec<_>>().join(", "))
        };
        Some(match (terms.op(term), terms.args(term)) {
            (Op::Int(value), _) if value == terms.logic().max_int() => "MAXINT".into(),
            (Op::Ite, &[_, length, cap])
                if terms.as_int(cap) == Some(terms.logic().max_int())
                    && matches!(terms.args(length), &[heap, _, Term::NULL] if self.heaps.contains(&heap)) =>
            {
                call("length", &terms.args(length)[1..2])
            }
            (Op::PathLength, [heap, cells @ ..]) if self.heaps.contains(heap) => call("pathLength", cells),
            (Op::IsPath, [heap, cells @ ..]) if self.heaps.contains(heap) => call("isPath", cells),
            (Op::Circular, [heap, cells @ ..]) if self.heaps.contains(heap) => call("circular", cells),
            (Op::Disjoint, [heap, cells @ ..]) if self.heaps.contains(heap) => call("disjoint", cells),
            (Op::Next, [heap, cell]) if self.heaps.contains(heap) && self.links.contains_key(cell) => {
                through(&self.print(terms, *cell), &self.links[cell])
            }
            (Op::Read, [field, cell]) => match self.data_fields.iter().find(|known| known.2 == *field) {
                Some((_, name, _)) => through(&self.print(terms, *cell), &format!(".{name}")),
                None => UNSPEAKABLE.into(),
            },
            (
                Op::Bool(_)
                | Op::Int(_)
                | Op::Inf
                | Op::Null
                | Op::Not
                | Op::And
                | Op::Ite
                | Op::Eq
                | Op::Le
                | Op::Add
                | Op::Mul
                | Op::Div
                | Op::Rem,
                _,
            ) => return None,
            _ => UNSPEAKABLE.into(),
        })
    }
}
