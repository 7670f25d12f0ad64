//! Makes the calls of one file fit the definition in another, where the caller knew less of the function.

use crate::ir::{Body, Call, Callee, Choice, Exit, Function, Instruction, Module, Op, Operand, Passing, Reg, Scalar};

/// What a function takes and gives in registers.
struct Signature {
    parameters: Vec<Option<Scalar>>,
    result: Option<Scalar>,
    is_variadic: bool,
}

fn end_moved(operands: impl Iterator<Item = Operand>) -> Op {
    Op::End(
        operands.filter_map(|operand| if let Operand::Move(moved) = operand { Some(moved) } else { None }).collect(),
    )
}

const MISMATCH: &str = "a call whose arguments or result do not have the types that another file defines the function with; declare it in a header that both include";

/// What takes the place of a call that does not fit as it is.
fn fitted(scalar_of: impl Fn(Operand) -> Scalar, call: &Call, signature: &Signature) -> Option<Vec<Op>> {
    let (given, wanted) = (call.arguments.len(), signature.parameters.len());
    let passes = given >= wanted
        && (given == wanted || signature.is_variadic)
        && signature
            .parameters
            .iter()
            .zip(&call.arguments)
            .all(|(&wanted, given)| wanted.unwrap_or(Scalar::Pointer) == scalar_of(given.value));
    let unset = |to: Reg| Op::Choose { to, choice: Choice::Unset };
    match call.to.map(|to| scalar_of(Operand::Copy(to))) {
        taken if passes && taken.is_none_or(|taken| Some(taken) == signature.result) => None,
        // An implicit declaration gives a `void` function a result.
        _ if passes && signature.result.is_none() => {
            Some([Op::Call(Call { to: None, ..call.clone() }.into())].into_iter().chain(call.to.map(unset)).collect())
        }
        _ => {
            let stop = Op::Unmodelled(MISMATCH.into());
            let end = end_moved(call.arguments.iter().map(|argument| argument.value));
            Some([stop, end].into_iter().chain(call.to.map(unset)).collect())
        }
    }
}

pub(super) fn fit_calls(module: &mut Module) {
    let signature = |function: &Function| {
        let scalars = function
            .parameters
            .iter()
            .map(|it| if it.passing == Passing::Scalar { module.scalar(it.ty) } else { None });
        let (result, is_variadic) = (module.scalar(function.result), function.attributes.is_variadic);
        (function.body.is_some() || function.contract.is_some()).then(|| Signature {
            parameters: scalars.collect(),
            result,
            is_variadic,
        })
    };
    let signatures: Vec<Option<Signature>> = module.functions.iter().map(signature).collect();
    for body in module.functions.iter_mut().flat_map(|function| &mut function.body) {
        for block in 0..body.blocks.len() {
            for at in (0..body.blocks[block].instructions.len()).rev() {
                if let Instruction { op: Op::Call(ref call), span } = body.blocks[block].instructions[at]
                    && let Callee::Direct(callee) = call.callee
                    && let Some(signature) = &signatures[callee.index()]
                    && let Some(ops) = fitted(|operand| body.scalar(operand), call, signature)
                {
                    body.blocks[block].instructions.splice(at..=at, ops.into_iter().map(|op| Instruction { op, span }));
                }
            }
        }
    }
}

/// Another file has compiled its calls as if they never came back.
pub(super) fn forbid_returns(body: &mut Body) {
    for block in &mut body.blocks {
        if let Exit::Return(_, span) = block.exit {
            let op = Op::Unmodelled("a return from a function that is declared not to return".into());
            block.instructions.push(Instruction { op, span });
        }
    }
}
