//! A whole procedure: its globals, its arguments and its body.

use super::builder::{Binder, Builder};
use super::facts::{Effect, Field};
use super::value::{Place, Storage as Backing};
use crate::logic::{Kind, Sort, Term};
use crate::program::structure::find_loops;
use crate::program::{Procedure, Source, Statement};
use crate::source::{Problem, Result};
use crate::syntax::ast::{FunctionId, Storage, VariableId};
use crate::syntax::types::Type;

pub(super) struct Built {
    pub procedure: Procedure,
    pub warnings: Vec<Problem>,
    pub inlined: Vec<FunctionId>,
}

impl Builder<'_, '_> {
    pub fn procedure(mut self) -> Result<Built> {
        let function = self.unit.function(self.root);
        let Some(body) = &function.body else {
            return Err(Problem::new(function.span, format!("`{}` has no body", function.name)));
        };
        if function.variadic {
            return Err(Problem::unsupported(function.span, "a function with a variable argument list"));
        }
        // Block 0 is kept for copies of the inputs.
        let start = self.new_block();
        self.enter(start);
        if self.facts.has_static_text {
            let text = self.arbitrary(Kind::Cell, Source::Allocation);
            self.set_up_object(text, &Type::Void);
            self.static_text = Some(text);
        }
        self.statics()?;
        let mut arguments = Vec::new();
        for &parameter in &function.parameters {
            let variable = self.unit.variable(parameter);
            let place = self.temporary_place(&variable.ty, variable.span)?;
            self.make_input(&place);
            arguments.push(self.value_of(&place));
        }
        self.run_under_contract(self.root, body, arguments, None)?;
        let facts_about_cells = self.facts_about_cells();
        self.clear_ghosts();
        let data_fields = self.data_fields();
        let link_names = self.link_names();
        let ghosts = self
            .fields
            .iter()
            .filter(|(field, _)| !matches!(field, Field::Member(..)))
            .map(|(_, &table)| table)
            .collect();
        let speculative =
            self.lacks_contract(self.root) && self.graph.is_called(self.root) && self.graph.is_modular(self.root);
        self.terms.shrink_to_fit();
        self.blocks.shrink_to_fit();
        self.bindings.shrink_to_fit();
        let mut procedure = Procedure {
            name: function.name.into(),
            group: 0,
            boundaries: self.boundaries,
            link_names,
            ghosts,
            terms: self.terms,
            inputs: self.inputs,
            first_reads: self.first_reads,
            arguments: self.kept_arguments,
            heap: self.heap,
            blocks: self.blocks,
            body: Vec::new(),
            loops: Vec::new(),
            bindings: self.bindings,
            data_fields,
            sites: self.sites.into_iter().collect(),
            entry: self.entry,
            facts_about_cells,
            speculative,
            orphaned: !self.graph.is_root(self.root) && self.graph.is_called(self.root),
        };
        find_loops(&mut procedure, self.heads)?;
        Ok(Built { procedure, warnings: self.warnings, inlined: self.inlined.into_iter().collect() })
    }

    fn link_names(&self) -> Vec<(usize, String)> {
        let targets =
            self.locals.iter().filter_map(|local| local.ty.pointee()).filter(|target| self.layouts.is_linked(target));
        let classes = targets.filter_map(|target| self.layouts.of(target).link).map(|link| link.1);
        let mut names: Vec<(usize, String)> = Vec::new();
        for class in classes {
            let layout = self.layouts.of(&Type::Record(class));
            if let Some((link, _)) = layout.link.filter(|_| names.iter().all(|name| name.0 != class.0)) {
                names.push((class.0, layout.leaves[link].path.clone()));
            }
        }
        names
    }

    fn data_fields(&self) -> Vec<(usize, String, Term)> {
        let described = self.fields.iter().filter_map(|(field, &variable)| {
            let Field::Member(ty @ Type::Record(class), leaf) = field else { return None };
            let layout = self.layouts.of(ty);
            let is_data = layout.is_cell && self.terms.sort(variable) == Sort::IntField;
            is_data.then(|| (class.0, layout.leaves[*leaf].path.trim_start_matches('.').to_owned(), variable))
        });
        let mut fields: Vec<_> = described.collect();
        fields.sort();
        fields
    }

    fn make_input(&mut self, place: &Place) {
        if let Backing::Variables { leaves, .. } = &place.storage {
            self.inputs.extend(leaves.iter().flatten());
        }
    }

    /// Nothing has been allocated at entry, and in a whole program nothing has been released.
    fn clear_ghosts(&mut self) {
        let cleared = [Some(Field::Allocated), self.closed.then_some(Field::Status)];
        let tables = cleared.into_iter().flatten().filter_map(|field| self.fields.get(&field));
        self.blocks[0].statements.splice(0..0, tables.map(|&table| Statement::Assign(table, Term::ZEROS)));
    }

    fn statics(&mut self) -> Result<()> {
        let ids = self.statics_in_use();
        let mut objects = Vec::new();
        let mut places = Vec::new();
        for &id in &ids {
            let variable = self.unit.variable(id);
            let place = if self.facts.escaped.contains(&id) && !self.closed {
                self.admit(&variable.ty, variable.span)?;
                Place::object(self.input_object(&mut objects), &variable.ty, None)
            } else {
                self.allocate_variable(id)?
            };
            self.binders.insert(id, Binder::Place(place.clone()));
            places.push(place);
        }
        for (&id, place) in ids.iter().zip(&places) {
            let variable = self.unit.variable(id);
            let is_constant = variable.sealed && !variable.changes && matches!(variable.ty, Type::Integer(_));
            match &variable.storage {
                Storage::Static(initializer)
                    if self.closed && self.is_c() || initializer.is_some() && (self.closed || is_constant) =>
                {
                    self.zero(place);
                    initializer.iter().try_for_each(|initializer| self.initialize(place, initializer))?;
                }
                _ => self.make_input(place),
            }
            if let Backing::Variables { leaves, .. } = &place.storage {
                self.shared.extend(leaves.iter().flatten().map(|&leaf| (leaf, Effect::Static(id))));
            }
            let first = self.bindings.len();
            self.bind_place(variable.name, place);
            self.bindings[first..].iter_mut().for_each(|binding| binding.is_global = true);
            self.static_bindings.extend((first..self.bindings.len()).map(|binding| (binding, id)));
        }
        Ok(())
    }

    /// The statics that the run can touch, and in a whole program those that their initializers name.
    fn statics_in_use(&self) -> Vec<VariableId> {
        let mut ids = self.graph.statics(self.unit, self.root);
        let mut visited = 0;
        while let Some(&id) = ids.get(visited) {
            for named in &self.unit.variable(id).initializer_names {
                if !ids.contains(named) {
                    ids.push(*named);
                }
            }
            visited += 1;
        }
        ids.sort_unstable();
        ids
    }

    /// A global's memory. An argument may point to it, so it is no fresh cell.
    fn input_object(&mut self, others: &mut Vec<Term>) -> Term {
        let object = self.variable(Kind::Cell);
        self.inputs.push(object);
        let mut clashes = vec![self.terms.is_sink(object)];
        clashes.extend(others.iter().map(|&other| self.terms.eq(object, other)));
        let clash = self.terms.any(clashes);
        let apart = self.terms.not(clash);
        self.assume(apart);
        others.push(object);
        object
    }
}
