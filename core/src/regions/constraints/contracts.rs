//! What the points-to analysis takes from a function that it knows only by its contract.

use slh_frontend::ir::{
    Comparison, Dialect, Formula, Function, FunctionId, Operand, Parameter, Passing, TypeId, TypeKind,
};

use super::{Constraints, bits_in};
use crate::regions::object::{Content, NodeId};
use crate::regions::points_to::{Access, Transfer, Use};
use crate::regions::{Analysis, Signature, calls, types};
use crate::source::Span;

impl Constraints<'_, '_> {
    /// Hands a pointer to the functions that are known only by their contracts.
    pub fn share(&mut self, pointer: NodeId, ty: TypeId, is_const: bool, span: Span) {
        let Analysis { graph, outside, shared, .. } = self.analysis;
        let pool = shared.pool(graph, outside, ty, span);
        graph.flow(pointer, if is_const { pool.all } else { pool.writable }, Transfer::Copy);
    }

    pub fn trust_contract(&mut self, id: FunctionId, signature: &Signature) {
        let module = self.analysis.module;
        let (function, span) = (&module[id], module[id].span);
        let keeps_nothing = calls::keeps_nothing(module, function);
        for part in function.contract.iter().flat_map(|contract| &contract.assigns).flat_map(|list| &list.parts) {
            if let Formula::Valid(extent) = part {
                let pointer = self.formula(&extent[0], Some(signature), span);
                let width = if let Formula::Operand(Operand::Int(size, _)) = extent[1] {
                    u64::try_from(size).ok().map(bits_in)
                } else {
                    None
                };
                // A pointer that it may write is one of the declared type, which sharing accounts for.
                let access = Access {
                    pointer,
                    offset: 0,
                    shift: 0,
                    width,
                    content: if keeps_nothing { Content::Data } else { Content::Zeros },
                    is_store: true,
                    span,
                };
                self.analysis.graph.apply(pointer, Use::Access(access));
            }
        }
        if keeps_nothing {
            return;
        }
        for (parameter, &argument) in function.parameters.iter().zip(&signature.arguments) {
            let ty =
                if parameter.passing == Passing::Scalar { module.pointee(parameter.ty) } else { Some(parameter.ty) };
            ty.into_iter().for_each(|ty| self.share(argument, ty, is_spared(function, parameter), span));
        }
        if let Some(ty) = module.pointee(function.result) {
            let Analysis { graph, outside, shared, .. } = self.analysis;
            let pool = shared.pool(graph, outside, ty, span);
            graph.flow(pool.all, signature.result, Transfer::Copy);
            let takes_pointers = function.parameters.iter().any(|parameter| module.pointee(parameter.ty).is_some());
            match module[ty].kind {
                TypeKind::Record(_) => {}
                _ if types::is_char(module, ty) && !takes_pointers => {}
                // It may point anywhere into what the function was given.
                _ => graph.make_wild(signature.result, span),
            }
        }
        let mut named = Vec::new();
        for formula in function.contract.iter().flat_map(|contract| contract.formulas()) {
            formula.walk(&mut |part| {
                match part {
                    &Formula::Operand(Operand::Global(global)) => named.push(global),
                    // The result may be whatever the contract compares it with, of any type.
                    Formula::Compare(Comparison::Eq | Comparison::Ne, sides) => {
                        if let [Formula::Result, other] | [other, Formula::Result] = &**sides {
                            let other = self.formula(other, Some(signature), span);
                            self.analysis.graph.flow(other, signature.result, Transfer::Copy);
                        }
                    }
                    _ => {}
                }
            });
        }
        for global in named {
            let address = self.node(Operand::Global(global));
            self.share(address, module[global].ty, module[global].is_read_only, span);
        }
        (self.analysis.trusts_contracts, self.analysis.commands_outside) = (true, true);
        self.analysis.calls_outside |= self.analysis.module.dialect == Dialect::C;
    }
}

/// `const` spares what a parameter points to, unless the contract lists things, which may be just that.
pub(super) fn is_spared(function: &Function, parameter: &Parameter) -> bool {
    let mut lists = function.contract.iter().flat_map(|contract| contract.assigns.iter().chain(&contract.frees));
    parameter.points_to_const && lists.all(|list| list.parts.is_empty())
}
