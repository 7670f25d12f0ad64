//! Calls of functions that are known only by what they do with their pointers: input, output and strings.

use super::builder::{Binder, Builder};
use super::layout::modelled_length;
use super::value::{Operand, Place, Value};
use crate::logic::{Kind, Range, Term};
use crate::program::{CheckKind, Exit, Source};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{self, Expr, ExprKind, FunctionId};
use crate::syntax::types::{Integer, Type};

#[derive(Clone, Copy, PartialEq)]
enum Conduct {
    Prints,
    /// Stores input through its pointers.
    Scans,
    ReadsText,
    WritesText,
    Unknown,
}

#[derive(Clone, Copy)]
struct Callee<'n> {
    name: &'n str,
    conduct: Conduct,
}

/// What a call does with one of its pointers.
struct Usage {
    is_written: bool,
    takes_null: bool,
}

impl<'n> Callee<'n> {
    fn named(name: &'n str) -> Self {
        let name = name.trim_start_matches("__isoc99_").trim_start_matches("__builtin_");
        let conduct = match name {
            "printf" | "fprintf" | "putchar" | "putc" | "fputc" | "perror" | "fflush" => Conduct::Prints,
            "scanf" | "fscanf" | "sscanf" => Conduct::Scans,
            "puts" | "fputs" | "strlen" | "strnlen" | "strcmp" | "strncmp" | "strcasecmp" | "strncasecmp"
            | "strchr" | "strrchr" | "strstr" | "strspn" | "strcspn" | "strdup" | "strndup" | "memcmp" | "atoi"
            | "atol" | "atof" | "fopen" | "fclose" | "system" => Conduct::ReadsText,
            "strcpy" | "strncpy" | "strcat" | "strncat" | "sprintf" | "snprintf" | "fgets" | "gets" | "memcpy"
            | "memmove" | "memset" => Conduct::WritesText,
            _ => Conduct::Unknown,
        };
        Self { name, conduct }
    }

    fn may_write(self, position: usize) -> bool {
        match self.conduct {
            Conduct::Prints | Conduct::ReadsText => false,
            Conduct::WritesText => position == 0,
            Conduct::Scans | Conduct::Unknown => true,
        }
    }

    /// The position of the argument that says how many bytes are written at most.
    fn size_argument(self) -> Option<usize> {
        match self.name {
            "fgets" | "snprintf" => Some(1),
            "strncpy" | "memcpy" | "memmove" | "memset" => Some(2),
            _ => None,
        }
    }
}

impl<'a> Builder<'_, 'a> {
    pub fn foreign_result(
        &mut self,
        name: &str,
        declared: Option<FunctionId>,
        arguments: &[Expr<'a>],
        ty: &Type,
        span: Span,
    ) -> Result<Operand> {
        let Callee { name, conduct } = Callee::named(name);
        let reads_input = matches!(name, "rand" | "random" | "getchar" | "getc" | "fgetc" | "getch" | "time")
            || name.contains("nondet");
        let is_library = conduct != Conduct::Unknown
            || declared.is_none_or(|id| self.unit.function(id).system)
            || name.starts_with("__");
        let never_returns = declared.is_some_and(|id| self.unit.function(id).never_returns);
        if !is_library && !never_returns && !reads_input && !matches!(name, "srand" | "clrscr") {
            let message = format!(
                "`{name}` is not defined here; it is assumed to return, and to leave this file's variables alone"
            );
            self.warnings.extend(declared.map(|id| Problem::new(self.unit.function(id).span, message)));
        }
        let values = self.foreign_call(name, arguments, span)?;
        if never_returns {
            // It may call `exit`, as `errx` does.
            self.check_cleanup(span);
            self.depart(Exit::Stop);
        } else if conduct == Conduct::Unknown && !reads_input {
            self.forget_external_numbers();
        } else if let ("fgets", [buffer, ..], Some(_)) = (name, &values[..], ty.pointee()) {
            let (has_line, buffer) = (self.arbitrary(Kind::Bool, Source::Choice), self.pointer(buffer, span)?);
            let line = self.terms.ite(has_line, buffer, Term::NULL);
            return Ok(Operand::scalar(self.pin(line), ty.clone()));
        }
        let is_free_choice = reads_input || conduct == Conduct::Scans || !is_library;
        let result =
            self.arbitrary_operand(ty, if is_free_choice { Source::Choice } else { Source::Unmodelled }, span)?;
        let range = match name {
            "rand" | "random" => Range { low: 0, high: self.terms.logic().max_int() },
            "getchar" | "getc" | "fgetc" => Range { low: -1, high: 255 },
            "strlen" => Range { low: 0, high: Integer::LONG.at(64).max() },
            "scanf" => Range { low: -1, high: arguments.len() as i128 - 1 },
            "fscanf" | "sscanf" => Range { low: -1, high: arguments.len() as i128 - 2 },
            _ => return Ok(result),
        };
        if let Ok(number) = self.integer(&result, span) {
            let within = self.terms.within(number, range);
            self.assume(within);
        }
        Ok(result)
    }

    /// Evaluates the arguments, does to them what the function may, and returns them.
    pub fn foreign_call(&mut self, name: &str, arguments: &[Expr<'a>], span: Span) -> Result<Vec<Operand>> {
        let (callee, hint) = (Callee::named(name), self.allocation_hint.take());
        let values = self.unsequenced(arguments.len(), |builder, at| {
            // `printf("%p", (void *)p)` does not make `p` a payload.
            match &arguments[at].kind {
                ExprKind::Cast(Type::Pointer(to), inner)
                    if **to == Type::Void && !matches!(inner.kind, ExprKind::Integer(..)) =>
                {
                    builder.operand(inner)
                }
                _ => builder.operand(&arguments[at]),
            }
        })?;
        self.allocation_hint = hint;
        let is_buffer = |(value, argument): (&Operand, &Expr<'a>)| {
            value.ty.pointee().is_some_and(Type::is_character)
                && !matches!(argument.kind, ExprKind::String | ExprKind::Unary(..))
        };
        let may_overrun = match callee.conduct {
            Conduct::WritesText => !self.check_room(callee, &values, arguments, span),
            Conduct::Scans => values.iter().zip(arguments).any(is_buffer),
            _ => false,
        };
        if may_overrun {
            self.warnings.push(Problem::new(span, format!("whether `{name}` stays within its buffer is not checked")));
        }
        for (position, (value, argument)) in values.iter().cloned().zip(arguments).enumerate() {
            if callee.conduct == Conduct::Prints && self.has_conversion(argument, "%n") {
                return Err(Problem::unsupported(argument.span, "`%n`"));
            }
            if callee.conduct == Conduct::Scans && value.ty.pointee().is_none() {
                self.check(CheckKind::InvalidPointer, argument.span, Term::FALSE);
            }
            let usage = Usage {
                is_written: callee.may_write(position),
                takes_null: self.takes_null(callee, position, arguments),
            };
            self.hand_over(callee, value, usage, argument.span)?;
        }
        Ok(values)
    }

    fn has_conversion(&self, format: &Expr<'a>, conversion: &str) -> bool {
        matches!(format.kind, ExprKind::String)
            && format.span.text(self.unit.text).replace("%%", "").contains(conversion)
    }

    /// Variables that another file defines are its functions' to change.
    fn forget_external_numbers(&mut self) {
        for id in self.graph.statics(self.unit, self.root) {
            let variable = self.unit.variable(id);
            if let (ast::Storage::External, false, Some(Binder::Place(place))) =
                (&variable.storage, variable.sealed, self.binders.get(&id))
            {
                let place = place.clone();
                for (at, leaf) in self.layouts.of(&place.ty).leaves.iter().enumerate() {
                    if let Some(kind @ Kind::Int(_)) = self.kind_of(&leaf.ty) {
                        let value = self.arbitrary(kind, Source::Unmodelled);
                        self.write_leaf(&place.storage, at, value);
                    }
                }
            }
        }
    }

    /// Checks that what is written fits, if the sizes are at hand, and tells whether that leaves nothing unchecked.
    fn check_room(&mut self, callee: Callee<'_>, values: &[Operand], arguments: &[Expr<'a>], span: Span) -> bool {
        let room = |operand: &Operand| match (&operand.value, operand.ty.pointee()?) {
            (Value::Address(Place { is_modelled: false, .. } | Place { index: Some(_), .. }), _) => None,
            (Value::Address(place), _) => self.unit.records.size(&place.ty),
            (_, target) => self.unit.records.size(target).filter(|_| !self.layouts.is_opaque(target)),
        };
        let buffers = if matches!(callee.name, "memcpy" | "memmove") { 2 } else { 1 };
        let rooms: Vec<u64> = values.iter().take(buffers).filter_map(room).collect();
        let written = match (callee.size_argument().and_then(|at| values.get(at)), arguments) {
            (Some(Operand { value: Value::Scalar(size), ty: Type::Integer(_) }), _) => Some(*size),
            (_, [_, source]) if callee.name == "strcpy" => self.literal_size(source).map(|size| self.terms.int(size)),
            _ => None,
        };
        let (Some(written), Some(&room)) = (written, rooms.iter().min()) else { return false };
        let mut fits = self.terms.within(written, Range { low: 0, high: room.into() });
        if fits != Term::TRUE && values.iter().take(buffers).any(|value| matches!(value.value, Value::Scalar(_))) {
            // `malloc` may have given it more room than its type takes.
            let is_larger = self.arbitrary(Kind::Bool, Source::Unmodelled);
            fits = self.terms.or(fits, is_larger);
        }
        self.check(CheckKind::InvalidPointer, span, fits);
        rooms.len() == buffers
    }

    /// The bytes of a single literal without escapes, with its final zero.
    fn literal_size(&self, expr: &Expr<'a>) -> Option<i128> {
        let text = expr.span.text(self.unit.text).strip_prefix('"')?.strip_suffix('"')?;
        (text.is_ascii() && !text.contains(['"', '\\'])).then_some(text.len() as i128 + 1)
    }

    fn takes_null(&self, callee: Callee<'_>, position: usize, arguments: &[Expr<'a>]) -> bool {
        match (callee.conduct, callee.name) {
            (Conduct::Unknown, _) | (_, "system" | "perror") => true,
            (_, "snprintf") if position == 0 => true,
            // No annotation can say that the text of every cell is there, and glibc prints `(null)`.
            (Conduct::Prints, _) if self.trusts_input_payloads() => true,
            _ => arguments.iter().any(|format| self.has_conversion(format, "%p")),
        }
    }

    fn hand_over(&mut self, callee: Callee<'_>, value: Operand, usage: Usage, span: Span) -> Result<()> {
        let (Callee { name, conduct }, Usage { is_written, takes_null }) = (callee, usage);
        let refusal = || Problem::unsupported(span, &format!("handing a cell to the unknown function `{name}`"));
        let holds_pointers =
            |builder: &Self, ty: &Type| builder.layouts.of(ty).leaves.iter().any(|leaf| leaf.ty.pointee().is_some());
        let target = match (&value.value, value.ty.pointee()) {
            (Value::Leaves(_), _) if holds_pointers(self, &value.ty) => return Err(refusal()),
            (_, None) => return Ok(()),
            // `%p` does not follow the pointer.
            (Value::Scalar(_), Some(target)) if conduct == Conduct::Prints && !target.is_character() => return Ok(()),
            (Value::Scalar(Term::NULL), _) if takes_null => return Ok(()),
            (Value::Address(place), _) => place.clone(),
            (&Value::Scalar(pointer), Some(target)) if self.layouts.is_opaque(target) => {
                let may_be_cell =
                    !self.facts.erased.is_empty() && (*target == Type::Void || self.facts.unerases_to_text);
                match conduct {
                    _ if !is_written || !may_be_cell || pointer == Term::NULL => {}
                    // Bytes may go only where nothing is modelled.
                    Conduct::WritesText => self.check_tag(pointer, &Type::Void, span),
                    _ => return Err(refusal()),
                }
                return self.follow_opaque(pointer, target, takes_null, span);
            }
            _ => self.dereference(value.clone(), span)?,
        };
        if target.ty.pointee().is_some_and(Type::is_character) && conduct != Conduct::Prints {
            return Err(Problem::unsupported(span, &format!("letting `{name}` set a pointer")));
        }
        if conduct != Conduct::Prints && holds_pointers(self, &target.ty) {
            return Err(refusal());
        }
        let source = if conduct == Conduct::Scans { Source::Choice } else { Source::Unmodelled };
        self.fill_arbitrarily(target, is_written.then_some(source), span)
    }

    fn follow_opaque(&mut self, pointer: Term, target: &Type, takes_null: bool, span: Span) -> Result<()> {
        match target {
            // A handle such as `stdin` is the library's own affair.
            Type::Record(id) if self.unit.records[*id].system => {}
            _ if !takes_null => self.check_access(pointer, &Type::Void, span),
            _ => {
                let non_null = self.terms.ne(pointer, Term::NULL);
                self.when(non_null, |builder| {
                    builder.check_set(pointer, &Type::Void, span);
                    builder.check_live(pointer, &Type::Void, span);
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    fn fill_arbitrarily(&mut self, mut target: Place, source: Option<Source>, span: Span) -> Result<()> {
        self.validate(&mut target);
        let is_unmodelled_array = matches!(target.ty, Type::Array(..)) && modelled_length(&target.ty).is_none();
        let Some(source) = source.filter(|_| !is_unmodelled_array && target.is_modelled) else {
            return Ok(());
        };
        if let Some((_, length)) = target.index.filter(|_| source == Source::Unmodelled) {
            // The function may write the element's neighbours too.
            target = target.part(0, Type::Array(target.ty.clone().into(), Some(length as u64)));
        }
        let layout = self.layouts.of(&target.ty);
        let leaves =
            layout.leaves.iter().map(|leaf| self.kind_of(&leaf.ty).map(|kind| self.arbitrary(kind, source))).collect();
        self.overwrite(target.clone(), &Operand { value: Value::Leaves(leaves), ty: target.ty }, span).map(drop)
    }
}
