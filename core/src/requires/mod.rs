//! Infers the preconditions of a library's entries: that their input is well formed, and no more.
//!
//! The clauses come from how the library uses its pointers, and never from which checks fail, so they cannot be fitted
//! to a fault. `usage` follows each entry over its access `paths`, and `effects` lists what it stores. `members`, `arrays` and
//! `trials` sum up the whole library, and `clauses` then writes each entry's precondition.

mod agreement;
mod arrays;
mod claim;
mod clauses;
mod effects;
mod fatal;
mod members;
mod paths;
mod trials;
mod usage;

use rustc_hash::FxHashMap;
use slh_frontend::interpret::Conventions;
use slh_frontend::ir::{
    Body, CheckKind, Clause, Exit, Formula, Function, FunctionId, Instruction, Module, Op, Operand, PathFunction, Reg,
    Register, Role, Type, TypeId, TypeKind,
};

use self::claim::Claim;
use self::clauses::Writer;
use self::effects::{Definitions, Effects};
use self::members::Members;
use self::paths::{Step, Types};
use self::usage::Usage;
use crate::encode::Pieces;
use crate::passes::{self, Inlining, Unit};

/// A cast may show what one untyped argument is, and a comparison with that what the next is.
const RETYPING_ROUNDS: usize = 3;

#[derive(Clone, Default)]
pub struct Precondition {
    /// Each as it would be written after `requires`.
    pub clauses: Vec<String>,
    /// The clauses that the next entry relies on, and that this one is therefore checked to leave true.
    pub upheld: Vec<String>,
    /// The same in words.
    pub upheld_facts: Vec<String>,
}

pub(crate) struct Inferred {
    pub conventions: Conventions,
    pub preconditions: FxHashMap<FunctionId, Precondition>,
    plausible: Vec<(FunctionId, Vec<Claim>)>,
}

impl Inferred {
    /// Keeps runs from starting with input that the preconditions allow, but that no caller would build.
    pub fn narrow_runs(&self, module: &mut Module) {
        for (entry, claims) in &self.plausible {
            assume_at_start(&mut module[*entry], claims.iter());
        }
        fatal::end_runs(module);
    }
}

/// Adds the claims after those that the function assumes already.
fn assume_at_start<'c>(function: &mut Function, claims: impl Iterator<Item = &'c Claim>) {
    let (span, parts): (_, Vec<_>) = (function.span, claims.map(|claim| (claim.formula.clone(), None)).collect());
    if parts.is_empty() {
        return;
    }
    let Some(body) = function.body.as_mut() else { return };
    let instructions = &mut body.blocks[0].instructions;
    let at = instructions.iter().take_while(|it| matches!(it.op, Op::Assume(_)) && it.span == span).count();
    // A run must be excluded as soon as one part is false, whether or not the next has a value.
    instructions.splice(
        at..at,
        parts.into_iter().map(|part| Instruction { op: Op::Assume(Clause { span, parts: vec![part] }.into()), span }),
    );
}

/// The claims need not hold of a struct that has been freed.
fn assert_at_returns(function: &mut Function, holder: Formula, claims: &[Claim]) {
    let (span, count) = (function.span, function.parameters.len() as u32);
    let Some(body) = &mut function.body else { return };
    let is_gone =
        Formula::Not(Formula::Path { function: PathFunction::Intact, link: None, pointers: vec![holder] }.into());
    let parts = claims.iter().map(|claim| (Formula::Any(vec![is_gone.clone(), claim.formula.clone()]), None)).collect();
    let mut check = Op::Assert(CheckKind::Postcondition, Clause { span, parts }.into());
    // The function may assign its parameters.
    for parameter in (0..count).map(Reg) {
        let ghost = body.add_register(Register { name: None, role: Role::Ghost, ..body[parameter].clone() });
        body.blocks[0]
            .instructions
            .insert(0, Instruction { op: Op::Assign { to: ghost, value: Operand::Copy(parameter) }, span });
        check.for_each_operand_mut(&mut |operand| {
            if *operand == Operand::Copy(parameter) {
                *operand = Operand::Copy(ghost);
            }
        });
    }
    for block in body.blocks.iter_mut().filter(|block| matches!(block.exit, Exit::Return(..))) {
        block.instructions.push(Instruction { op: check.clone(), span });
    }
}

fn pointer_to(module: &mut Module, pointee: TypeId) -> TypeId {
    let ty = Type { kind: TypeKind::Pointer(pointee), size: Some(module.target.pointer_bytes.into()) };
    let position = module.types.iter().position(|known| *known == ty).unwrap_or_else(|| {
        module.types.push(ty);
        module.types.len() - 1
    });
    TypeId(position as u32)
}

/// Gives each `void *` and `void **` parameter the type that the entry uses it as. Tells whether there was any.
fn retype(module: &mut Module, entry: FunctionId, usage: &Usage) -> bool {
    let mut has_changed = false;
    for (&path, &record) in &usage.casts {
        let (root, depth) = (usage.paths.root(path), usage.paths.chain(path).count());
        let is_plain = depth == 1 || depth == 2 && module.pointee(usage.paths[root].pointee).is_some();
        if let Step::Parameter(position) = usage.paths[root].step
            && is_plain
            && module[record].size.is_some()
        {
            let ty = (0..depth).fold(record, |ty, _| pointer_to(module, ty));
            module[entry].parameters[position as usize].ty = ty;
            module[entry].body.iter_mut().for_each(|body| body[Reg(position)].ty = Some(ty));
            has_changed = true;
        }
    }
    has_changed
}

/// Makes each entry without a contract, other than `main`, assume its precondition.
pub(crate) fn infer(module: &mut Module, chosen: Option<&[FunctionId]>) -> Inferred {
    let mut draft = module.clone();
    let graph = passes::prepare(&mut draft, chosen).0;
    let is_open =
        |&id: &FunctionId| graph.standing(id).is_entry() && draft[id].contract.is_none() && &*draft[id].name != "main";
    let mut entries: Vec<FunctionId> = graph.groups(&draft).into_iter().flatten().filter(is_open).collect();
    entries.sort_unstable();
    let inlined = |entry| {
        Unit::of(&draft, &graph, entry, Inlining::All { recursion: 2 })
            .map(|unit| unit.body.into_owned())
            .or_else(|| draft[entry].body.clone())
    };
    let (mut usages, mut bodies, mut pieces) = (Vec::new(), Vec::new(), Pieces::new(module));
    for (entry, body) in entries.into_iter().filter_map(|entry| Some((entry, inlined(entry)?))) {
        let (declared, body): (Vec<TypeId>, Body) =
            (draft[entry].parameters.iter().map(|parameter| parameter.ty).collect(), body);
        for round in 1.. {
            let usage = usage::of(Types { module, pieces: &pieces }, entry, &body, &declared);
            if round == RETYPING_ROUNDS || !retype(module, entry, &usage) {
                usages.push((entry, usage));
                break;
            }
            pieces = Pieces::new(module);
        }
        bodies.push(body);
    }
    // Only types are looked up in it, while the bodies of the module itself change.
    let typed = Module { types: module.types.clone(), globals: Vec::new(), functions: Vec::new(), ..*module };
    let types = Types { module: &typed, pieces: &pieces };
    let definitions: Vec<_> = bodies.iter().map(|body| Definitions::of(module, body)).collect();
    let effects: Vec<_> = definitions.iter().map(Effects::of).collect();
    let arrays = arrays::find(types, &definitions, &effects);
    let members = Members::of(types, usages.iter().map(|entry| &entry.1), arrays, &effects);
    let agreements = trials::find(types, module, &mut usages, &members);
    let mut inferred = Inferred {
        conventions: members.conventions(types, &agreements, false),
        preconditions: FxHashMap::default(),
        plausible: Vec::new(),
    };
    for (entry, usage) in &usages {
        let writer = Writer::new(types, usage, &members, &agreements);
        let clauses = writer.write(&usage.read);
        let mut precondition = Precondition {
            clauses: clauses.required.iter().map(|claim| claim.text.clone()).collect(),
            ..Precondition::default()
        };
        let assumed = writer.agreed(&usage.read);
        for (holder, agreement) in writer.upheld().into_iter().filter(|it| assumed.contains(it)) {
            let claims = writer.agreement(holder, agreement);
            assert_at_returns(&mut module[*entry], usage.paths.formula(holder), &claims);
            precondition.upheld_facts.extend(writer.describe(holder, agreement));
            precondition.upheld.extend(claims.into_iter().map(|claim| claim.text));
        }
        assume_at_start(&mut module[*entry], clauses.required.iter());
        // A parameter that has been given a type is taken to point to one.
        for text in usage.paths.ids().filter(|&path| usage.paths.is_cast(path)).map(|path| &usage.paths[path].text) {
            match precondition.clauses.iter_mut().find(|clause| **clause == format!("{text} != NULL")) {
                Some(clause) => *clause = format!("\\valid({text})"),
                None => precondition.clauses.insert(0, format!("{text} == NULL || \\valid({text})")),
            }
        }
        precondition.clauses.extend(writer.array_sizes());
        inferred.plausible.push((*entry, clauses.plausible));
        inferred.preconditions.insert(*entry, precondition);
    }
    inferred
}
