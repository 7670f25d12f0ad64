//! Which objects each pointer may reach, and how those objects become the cells and fields of SLH.
//!
//! `points_to` solves the `constraints` of a group of functions, with the objects that come from `outside`. Then
//! `unify` joins the objects that share a pointer into regions, and the `layout` gives each its fields and its link.

pub(crate) mod calls;
mod constraints;
mod layout;
mod object;
mod outside;
mod points_to;
mod shared;
mod target;
#[cfg(test)]
mod tests;
pub(crate) mod types;
mod unify;

pub(crate) use constraints::is_zeros;
pub(crate) use constraints::{bits_in, bits_of};
pub(crate) use layout::{Field, FieldId, Layout, RegionId, TextId};
pub(crate) use object::{Content, Exposure, NodeId, Object, Origin};
pub(crate) use outside::is_initialized;
pub(crate) use points_to::Access;
use rustc_hash::{FxHashMap, FxHashSet};
use slh_frontend::ir::{
    Call, Callee, Dialect, FunctionId, Instruction, Module, Op, Operand, Passing, Register, Role, Scalar, TypeId,
};
use smallvec::SmallVec;
pub(crate) use target::{FAR, Footprint, ObjectId, Offsets, Target, Window};

use self::constraints::Constraints;
use self::outside::Outside;
use self::points_to::{PointsTo, Transfer, Use};
use self::shared::Shared;
use crate::source::Span;
use crate::unit::Unit;

/// The nodes of what a function is passed and returns.
#[derive(Clone)]
pub(crate) struct Signature {
    pub arguments: SmallVec<[NodeId; 4]>,
    pub result: NodeId,
}

pub(crate) struct Analysis<'m> {
    pub module: &'m Module,
    pub graph: PointsTo,
    outside: Outside<'m>,
    shared: Shared<'m>,
    /// What the functions that callers out of sight may call give back.
    results: Vec<NodeId>,
    /// By unit and register.
    registers: Vec<Vec<NodeId>>,
    pub signatures: FxHashMap<FunctionId, Signature>,
    /// By the address of an instruction or a formula, and a number.
    parts: FxHashMap<(usize, usize), NodeId>,
    /// Each with its type, unless it takes bytes as they come.
    accesses: Vec<(Access, Option<Scalar>)>,
    /// The reads that care where the zeros are.
    strings: Vec<Access>,
    /// The pointers that annotations follow, each with the offset of its link.
    links: Vec<(NodeId, i64)>,
    /// The old and the new objects of each `realloc`.
    resized: Vec<NodeId>,
    /// The pointers whose bounds an annotation speaks of.
    measured: Vec<NodeId>,
    indirect: Vec<(usize, Span, Call, NodeId)>,
    /// In the dialect, every cell.
    dialect_cells: NodeId,
    calls_outside: bool,
    /// Some such call is not to a provided function whose answer is used, as that of a comparison is.
    pub commands_outside: bool,
    trusts_contracts: bool,
}

impl<'m> Analysis<'m> {
    /// For units whose indirect calls have been resolved. `None` if it takes too much work.
    pub fn of(module: &'m Module, units: &[Unit<'m>]) -> Option<Self> {
        let takes_inputs = |unit: &Unit<'_>| unit.standing.is_entry() || module[unit.function].contract.is_some();
        let mut analysis =
            Self::new(module, units, units.iter().any(|unit| takes_inputs(unit) && !unit.standing.is_program));
        for unit in units {
            if takes_inputs(unit) {
                analysis.enter_from_outside(unit);
            }
            if unit.standing.is_callback {
                analysis.call_back(unit);
            }
        }
        analysis.solve(units, false)?;
        Some(analysis)
    }

    /// For all of a module's functions as written, to learn where its indirect calls go.
    pub fn of_callees(module: &'m Module, units: &[Unit<'m>], named: &FxHashSet<FunctionId>) -> Option<Self> {
        let is_entry = |unit: &Unit<'_>| {
            !unit.standing.is_called && !named.contains(&unit.function) || module[unit.function].contract.is_some()
        };
        let mut analysis =
            Self::new(module, units, units.iter().any(|unit| is_entry(unit) && !unit.standing.is_program));
        for unit in units.iter().filter(|unit| is_entry(unit)) {
            analysis.enter_from_outside(unit);
        }
        analysis.solve(units, true)?;
        // What no call was found for becomes an entry, and may then see any values in the globals.
        let called: FxHashSet<FunctionId> =
            analysis.indirect.iter().flat_map(|call| analysis.functions(call.3)).collect();
        let uncalled = |unit: &Unit<'_>| !unit.standing.is_called && !called.contains(&unit.function);
        if units.iter().any(|unit| uncalled(unit) && !is_entry(unit)) {
            analysis = Self::new(module, units, true);
            for unit in units.iter().filter(|unit| is_entry(unit) || uncalled(unit)) {
                analysis.enter_from_outside(unit);
            }
            analysis.solve(units, true)?;
        }
        Some(analysis)
    }

    fn new(module: &'m Module, units: &[Unit<'m>], is_open: bool) -> Self {
        let mut graph = PointsTo::new(module.dialect == Dialect::C);
        let mut nodes = |unit: &Unit<'_>| {
            let registers = unit.body.registers.iter();
            registers
                .map(|register| if register.scalar == Scalar::Pointer { graph.node() } else { NodeId::EMPTY })
                .collect()
        };
        // A contract holds for any values of the globals.
        let has_secrets =
            module.dialect == Dialect::C && units.iter().all(|unit| module[unit.function].contract.is_none());
        let mut analysis = Self {
            module,
            registers: units.iter().map(&mut nodes).collect(),
            graph,
            outside: Outside::new(module, is_open, has_secrets),
            shared: Shared::new(module),
            results: Vec::new(),
            signatures: FxHashMap::default(),
            parts: FxHashMap::default(),
            accesses: Vec::new(),
            strings: Vec::new(),
            links: Vec::new(),
            resized: Vec::new(),
            measured: Vec::new(),
            indirect: Vec::new(),
            dialect_cells: NodeId::EMPTY,
            calls_outside: false,
            commands_outside: false,
            trusts_contracts: false,
        };
        let cell = (0..module.types.len() as u32)
            .map(TypeId)
            .find(|&ty| module.dialect == Dialect::Slh && types::link(module, ty).is_some());
        if let (Some(cell), Some(unit)) = (cell, units.first()) {
            // The dialect has one heap, and its pointers stand for any cell until the logic says more.
            analysis.dialect_cells = analysis.outside.inputs(&mut analysis.graph, cell, Span::default());
            let cells = analysis.dialect_cells;
            Constraints { analysis: &mut analysis, unit, number: 0 }.follow_link(cells, 0, Span::default());
            let all = analysis.graph[cells].targets[0];
            for (unit, nodes) in units.iter().zip(&analysis.registers) {
                let is_list = |register: &Register| {
                    register.role == Role::Variable && register.ty.and_then(|ty| module.pointee(ty)) == Some(cell)
                };
                unit.body
                    .registers
                    .iter()
                    .zip(nodes)
                    .filter(|pair| is_list(pair.0))
                    .for_each(|(_, &node)| analysis.graph.point(node, all));
            }
        }
        for (number, unit) in units.iter().enumerate() {
            let mut constraints = Constraints { analysis: &mut analysis, unit, number };
            let signature = constraints.signature(unit.function);
            constraints.add_body();
            for (&argument, &parameter) in signature.arguments.iter().zip(&analysis.registers[number]) {
                analysis.graph.flow(argument, parameter, Transfer::Copy);
            }
        }
        analysis
    }

    /// Gives the unit whatever a caller out of sight may pass.
    fn enter_from_outside(&mut self, unit: &Unit<'_>) {
        let (module, function, signature) =
            (self.module, &self.module[unit.function], self.signatures[&unit.function].clone());
        self.results.push(signature.result);
        let Self { graph, outside, .. } = self;
        for (position, (parameter, &argument)) in function.parameters.iter().zip(&signature.arguments).enumerate() {
            let is_argv = position == 1
                && module
                    .pointee(parameter.ty)
                    .and_then(|ty| module.pointee(ty))
                    .is_some_and(|ty| types::is_char(module, ty));
            match (parameter.passing, module.pointee(parameter.ty)) {
                (Passing::Scalar, None) => {}
                (Passing::Scalar, Some(_)) if unit.standing.is_program && is_argv => {
                    let (_, arguments) = outside.single(graph, Origin::Arguments, function.span, None);
                    graph.flow(arguments, argument, Transfer::Copy);
                }
                (Passing::Scalar, Some(_)) if unit.standing.is_program && module.dialect == Dialect::C => {
                    graph.make_wild(argument, function.span)
                }
                (Passing::Scalar, Some(ty)) => {
                    let inputs = outside.inputs(graph, ty, function.span);
                    graph.flow(inputs, argument, Transfer::Copy);
                }
                (passing, _) => {
                    let copy = graph.object(
                        Origin::InputCopy(parameter.ty),
                        function.span,
                        module[parameter.ty].size,
                        passing == Passing::Result,
                    );
                    graph.point(argument, Target::start_of(copy));
                }
            }
        }
        if !module.globals.is_empty()
            && let Some(ty) = module.pointee(function.result)
        {
            let inputs = outside.inputs(graph, ty, function.span);
            graph.flow(signature.result, inputs, Transfer::Statics);
        }
    }

    fn call_back(&mut self, unit: &Unit<'_>) {
        let signature = self.signatures[&unit.function].clone();
        signature
            .arguments
            .iter()
            .for_each(|&argument| self.graph.make_wild(argument, self.module[unit.function].span));
        self.graph.escape(signature.result);
        self.calls_outside = true;
    }

    fn solve(&mut self, units: &[Unit<'m>], resolves_calls: bool) -> Option<()> {
        let (mut is_exposed, mut resolved) = (false, FxHashSet::default());
        loop {
            self.graph.solve()?;
            self.outside.fill_new_views(&mut self.graph);
            if !self.graph.is_solved() {
                continue;
            }
            for index in 0..self.indirect.len() {
                let (number, span, _, pointer) = self.indirect[index];
                let mut callees = if resolves_calls { self.functions(pointer).map(Some).collect() } else { Vec::new() };
                callees.extend(self.may_call_outside(pointer).then_some(None));
                for callee in callees.into_iter().filter(|&callee| resolved.insert((index, callee))) {
                    let call = self.indirect[index].2.clone();
                    let mut constraints = Constraints { analysis: self, unit: &units[number], number };
                    match callee {
                        Some(callee) => {
                            let call = Call { callee: Callee::Direct(callee), ..call };
                            constraints.call(&Instruction { op: Op::Step, span }, &call);
                            // That instruction is gone, and another may get its address.
                            self.parts.clear();
                        }
                        None => constraints.call_outside(&call, None, span),
                    }
                }
            }
            if !is_exposed && (self.calls_outside || self.graph.has_wild_write()) {
                is_exposed = true;
                self.graph.apply(NodeId::ESCAPED, Use::Expose(Exposure::Wild));
            }
            if self.calls_outside || self.trusts_contracts {
                self.export_globals();
            }
            if resolves_calls {
                let callbacks = self.callbacks();
                units.iter().filter(|unit| callbacks.contains(&unit.function)).for_each(|unit| self.call_back(unit));
            }
            if self.graph.is_solved() {
                self.outside.publish(&mut self.graph, &self.results);
                self.outside.open_exposed_inputs(&mut self.graph);
                self.shared.distrust(&mut self.graph);
            }
            if self.graph.is_solved() {
                return Some(());
            }
        }
    }

    /// Another file's functions may change the globals that it defines, and a contract may speak of any that it sees.
    fn export_globals(&mut self) {
        for (id, address) in self.outside.exported() {
            let global = &self.module[id];
            if self.trusts_contracts {
                let pool = self.shared.pool(&mut self.graph, &mut self.outside, global.ty, global.span);
                self.graph.flow(address, pool.writable, Transfer::Copy);
            } else if !is_initialized(global) {
                self.graph.escape(address);
            }
        }
    }

    pub fn operand(&self, unit: usize, operand: Operand) -> NodeId {
        let address = |origin| self.outside.known(origin).map_or(NodeId::EMPTY, |known| known.1);
        match operand {
            Operand::Copy(register) | Operand::Move(register) => self.registers[unit][register.index()],
            Operand::Global(id) => address(Origin::Global(id)),
            Operand::Function(id) => address(Origin::Function(id)),
            Operand::Int(..) | Operand::Float(..) | Operand::Null => NodeId::EMPTY,
        }
    }

    /// The object with this origin and the node of its address, for those that exist once.
    pub fn single(&self, origin: Origin) -> Option<(ObjectId, NodeId)> {
        self.outside.known(origin)
    }

    /// The node of a part of an instruction or a formula. A call's result is part 0.
    pub fn part<T>(&self, place: &T, part: usize) -> NodeId {
        self.parts.get(&(std::ptr::from_ref(place) as usize, part)).copied().unwrap_or(NodeId::EMPTY)
    }

    pub fn functions(&self, node: NodeId) -> impl Iterator<Item = FunctionId> + use<'_, 'm> {
        let origins = self.graph[node].targets.iter().map(|target| self.graph[target.object].origin);
        origins.filter_map(|origin| if let Origin::Function(id) = origin { Some(id) } else { None })
    }

    /// Whether a call through the pointer may go to anything but a function of this module.
    pub fn may_call_outside(&self, node: NodeId) -> bool {
        let is_function = |target: &Target| {
            matches!(self.graph[target.object].origin, Origin::Function(_)) && target.at.exact() == Some(0)
        };
        self.graph[node].wild.is_some() || !self.graph[node].targets.iter().all(is_function)
    }

    /// The functions whose address code out of sight may have.
    pub fn callbacks(&self) -> Vec<FunctionId> {
        let exposed = self.graph.objects.iter().filter(|object| object.exposure != Exposure::Private);
        exposed.filter_map(|object| if let Origin::Function(id) = object.origin { Some(id) } else { None }).collect()
    }
}
