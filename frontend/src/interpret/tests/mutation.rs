//! IR that no validator has seen must not make the interpreter panic or hang.

use fastrand::Rng;

use super::Fixture;
use super::native::{LANGUAGE, LIBRARY};
use crate::interpret::{Endings, Limits, Start, execute, search, trace};
use crate::ir::{BitField, BlockId, Callee, Exit, FunctionId, GlobalId, Integer, Module, Op, Operand, Reg, Role};
use crate::ir::{Scalar, TypeId, TypeKind};

const ANNOTATED: &str = r#"
    struct header { struct node *head; char name[4]; unsigned flag : 3; double weight; } global;
    void outside(struct header *); char line[8];
    /*@ requires intact(p); ensures \result >= 0 && \old(length(p)) < INF; decreases length(p); */
    int count(struct node *p) { return p ? count(p->next) + 1 : 0; }
    int f(struct header *h, struct header copy, char *text, int n) {
      /*@ loop invariant h->flag + n / 2 != 99 && (char)n <= \at(n, LoopEntry) + 256; loop variant n; */
      while (n-- > 0 && fgets(line, 8, stdin)) scanf("%3s %d", h->name, &n);
      if (text) outside(&global);
      return count(h->head) + copy.flag + strlen(h->name);
    }"#;

fn pick<'a, T>(rng: &mut Rng, items: &'a mut [T]) -> Option<&'a mut T> {
    let at = rng.usize(..items.len().max(1));
    items.get_mut(at)
}

fn number(rng: &mut Rng) -> i128 {
    let extremes = [i128::MIN, i128::MAX, i64::MIN.into(), i64::MAX.into(), u64::MAX.into(), i32::MAX.into(), 1 << 24];
    if rng.bool() { rng.i128(-2..40) } else { extremes[rng.usize(..extremes.len())] }
}

fn integer(rng: &mut Rng) -> Integer {
    Integer { bits: [0, 1, 3, 8, 32, 64, 65, 128, 200][rng.usize(..9)], signed: rng.bool() }
}

fn operand(rng: &mut Rng) -> Operand {
    match rng.u8(..8) {
        0 | 1 => Operand::Copy(Reg(rng.u32(..40))),
        2 => Operand::Move(Reg(rng.u32(..40))),
        3 => Operand::Float(number(rng) as f64, rng.u8(..20)),
        4 => Operand::Global(GlobalId(rng.u32(..60))),
        5 if rng.bool() => Operand::Null,
        5 => Operand::Function(FunctionId(rng.u32(..60))),
        _ => Operand::Int(number(rng), integer(rng)),
    }
}

fn mutate(module: &mut Module, rng: &mut Rng) -> Option<()> {
    let (types, functions) = (module.types.len() as u32 + 1, module.functions.len() as u32 + 1);
    match rng.u8(..12) {
        0 => pick(rng, &mut module.types)?.size = rng.bool().then(|| number(rng) as u64),
        1 => match &mut pick(rng, &mut module.types)?.kind {
            TypeKind::Pointer(ty) | TypeKind::Array(ty, _) => *ty = TypeId(rng.u32(..types)),
            TypeKind::Integer { integer: ty, .. } => *ty = integer(rng),
            TypeKind::Record(record) if rng.bool() => pick(rng, &mut record.members)?.offset = number(rng) as u64,
            TypeKind::Record(record) => pick(rng, &mut record.members)?.ty = TypeId(rng.u32(..types)),
            _ => module.target.is_big_endian ^= true,
        },
        2 => pick(rng, &mut module.globals)?.size = rng.bool().then(|| number(rng) as u64),
        3 => {
            let initial = pick(rng, &mut module.globals)?.initial.as_mut()?;
            let (_, bytes) = pick(rng, &mut initial.bytes)?;
            *pick(rng, bytes)? = *rng.choice(b"%*.9sn[lc\0")?;
        }
        _ => {
            let body = rng.choice(module.functions.iter_mut().filter_map(|it| it.body.as_mut()).collect::<Vec<_>>())?;
            let blocks = body.blocks.len() as u32 + 1;
            let block = pick(rng, &mut body.blocks)?;
            match (rng.u8(..12), pick(rng, &mut block.instructions).map(|instruction| &mut instruction.op)) {
                (0, _) => block.exit = Exit::Jump(BlockId(rng.u32(..blocks))),
                (1, _) => {
                    pick(rng, &mut body.registers)?.role = [Role::Object, Role::Ghost, Role::Variable][rng.usize(..3)]
                }
                (2, _) => {
                    let scalars = [Scalar::Pointer, Scalar::Int(integer(rng)), Scalar::Float { bytes: rng.u8(..20) }];
                    pick(rng, &mut body.registers)?.scalar = scalars[rng.usize(..3)];
                }
                (3, Some(op)) => *op = Op::Step,
                (4..8, Some(Op::Call(call))) => call.callee = Callee::Direct(FunctionId(rng.u32(..functions))),
                (4, Some(Op::Copy { size, .. } | Op::Zero { size, .. })) => *size = number(rng) as u64,
                (4, Some(Op::Offset { scale, .. })) => *scale = number(rng) as i64,
                (4, Some(Op::Load { from: place, .. } | Op::Store { to: place, .. })) => {
                    place.offset = number(rng) as i64
                }
                (5, Some(Op::Load { bit_field, .. } | Op::Store { bit_field, .. })) => {
                    *bit_field = Some(BitField { shift: rng.u8(..9), width: integer(rng).bits });
                }
                (_, op) => op?.for_each_operand_mut(&mut |old| *old = if rng.bool() { operand(rng) } else { *old }),
            }
        }
    }
    Some(())
}

/// `SLH_MUTATIONS` asks for more rounds.
#[test]
fn ill_formed_ir_never_panics() {
    let rounds = std::env::var("SLH_MUTATIONS").map_or(1500, |rounds| rounds.parse().unwrap());
    let fixtures = [LIBRARY, LANGUAGE, ANNOTATED].map(Fixture::new);
    for seed in 0..rounds {
        let (mut rng, fixture) = (Rng::with_seed(seed), &fixtures[seed as usize % 3]);
        let mut module = fixture.module.clone();
        (0..rng.u8(1..6)).for_each(|_| _ = mutate(&mut module, &mut rng));
        let function = if rng.bool() { fixture.start.function } else { FunctionId(rng.u32(..12)) };
        let endings = [Endings::All, Endings::Annotated, Endings::Variants][rng.usize(..3)];
        let is_program = function == fixture.start.function && fixture.start.is_program;
        let earlier = &[function, FunctionId(seed as u32 % 12)][..seed as usize % 5 / 2];
        let start = Start { function, is_program, earlier, endings, malloc_may_fail: rng.bool(), ..fixture.start };
        execute(&module, &[vec![], vec![]], b"1 2 3\n", Limits::for_steps(20_000));
        for (site, script) in search(&module, start, &[], 10_000).failures {
            assert!(trace(&module, start, &script, &site).is_some(), "seed {seed}: {site:?} does not replay");
        }
    }
}
