//! The end of a driver, which checks that the entry leaves each table as the next entry assumes it.
//!
//! It takes the tables apart, so that a cycle or a shared object shows as the use of a freed one.

use slh_frontend::interpret::Convention;
use slh_frontend::ir::{Comparison, Integer, Operand, Reg, Scalar, TypeId, TypeKind};

use super::code::{Code, Maker, place};
use super::members::{Links, Members};

/// How many pointers may lie between an argument and a table.
const MAX_DEPTH: usize = 3;

struct Audit<'a> {
    code: &'a mut Code,
    members: Members<'a>,
    /// They are freed last, since a table whose array is freed counts as out of use.
    arrays: Vec<Reg>,
}

/// Audits the tables that these pointers lead to. Each comes with the type that it points to.
pub fn tables(code: &mut Code, members: Members<'_>, held: &[(Reg, TypeId)]) {
    let mut audit = Audit { code, members, arrays: Vec::new() };
    held.iter().for_each(|&(object, ty)| audit.object(object, ty, 0));
    audit.arrays.iter().for_each(|&array| audit.code.make(None, Maker::Release, &[Operand::Copy(array)], None));
}

impl Audit<'_> {
    fn fail(&mut self) {
        self.code.make(None, Maker::Fail, &[], None);
    }

    /// An object that the entry has freed is out of use.
    fn object(&mut self, object: Reg, ty: TypeId, depth: usize) {
        if !self.members.leads_to_table(ty) {
            return;
        }
        let is_live = self.code.ask(Maker::IsLive, object);
        let after = self.code.branch(is_live);
        self.part(object, 0, ty, depth);
        // The entry may have been given one table twice, or have returned it.
        self.code.make(None, Maker::Dispose, &[Operand::Copy(object)], None);
        self.code.rejoin(after);
    }

    fn part(&mut self, object: Reg, offset: u64, ty: TypeId, depth: usize) {
        let members = self.members;
        match &members.module[ty].kind {
            _ if !members.leads_to_table(ty) => {}
            &TypeKind::Pointer(pointee) if depth < MAX_DEPTH => {
                let pointer = self.code.load(place(object, offset), Scalar::Pointer);
                self.object(pointer, pointee, depth + 1);
            }
            TypeKind::Record(record) if !record.is_union && members.links(ty).is_none() => {
                for member in &record.members {
                    let convention = members.conventions.get(&(ty, member.offset));
                    if let Some((element, count)) = members.buckets(member.ty) {
                        let start = self.code.member(object, offset + member.offset);
                        self.buckets(start, element, self.code.size(count));
                    } else if let (Some(&array @ Convention::Array { .. }), Some(element)) =
                        (convention, members.module.pointee(member.ty))
                    {
                        let header = self.code.member(object, offset);
                        self.array(header, member.offset, element, array);
                    } else {
                        self.part(object, offset + member.offset, member.ty, depth);
                    }
                }
            }
            _ => self.fail(),
        }
    }

    fn array(&mut self, header: Reg, offset: u64, element: TypeId, convention: Convention) {
        let Convention::Array { count, used, is_never_empty } = convention else { return };
        let code = &mut *self.code;
        let array = code.load(place(header, offset), Scalar::Pointer);
        let is_freed = code.ask(Maker::IsFreed, array);
        let in_use = code.compare(Comparison::Eq, is_freed, Operand::Int(0, Integer::BOOL));
        let next = code.branch(in_use);
        let length = code.load(place(header, count.0), Scalar::Int(count.1));
        if is_never_empty {
            code.require(Comparison::Gt, Operand::Copy(length), Operand::Int(0, count.1));
            code.require(Comparison::Ne, Operand::Copy(array), Operand::Null);
        }
        if let Some((offset, integer)) = used {
            let used = Operand::Copy(code.load(place(header, offset), Scalar::Int(integer)));
            code.require(Comparison::Ge, used, Operand::Int(0, integer));
            code.require(Comparison::Le, used, Operand::Copy(length));
            let is_missing = code.compare(Comparison::Eq, Operand::Copy(array), Operand::Null);
            let checked = code.branch(is_missing);
            code.require(Comparison::Eq, Operand::Copy(length), Operand::Int(0, count.1));
            code.rejoin(checked);
        }
        let is_there = code.compare(Comparison::Ne, Operand::Copy(array), Operand::Null);
        let done = code.branch(is_there);
        let stride = code.size(self.members.module[element].size.unwrap_or(0));
        code.make(None, Maker::Holds, &[Operand::Copy(length), stride, Operand::Copy(array)], None);
        self.buckets(array, element, Operand::Copy(length));
        let kept = self.code.null_from_the_start();
        self.code.assign(kept, Operand::Copy(array));
        self.arrays.push(kept);
        self.code.rejoin(done);
        self.code.rejoin(next);
    }

    fn buckets(&mut self, array: Reg, element: TypeId, count: Operand) {
        if let Some((ty, links)) = self.members.bucket(element) {
            let sweep = self.code.begin_sweep(array, count);
            let cell = self.code.load(place(sweep.slot, 0), Scalar::Pointer);
            self.code.store(place(sweep.slot, 0), Operand::Null);
            list(self.code, self.members, cell, ty, links);
            self.code.end_sweep(sweep);
        }
    }
}

fn list(code: &mut Code, members: Members<'_>, cell: Reg, ty: TypeId, links: Links) {
    let head = code.head();
    let goes_on = code.compare(Comparison::Ne, Operand::Copy(cell), Operand::Null);
    let after = code.branch(goes_on);
    let next = code.load(place(cell, links.next), Scalar::Pointer);
    if let Some(previous) = links.previous {
        let before = code.load(place(cell, previous), Scalar::Pointer);
        code.require(Comparison::Eq, Operand::Move(before), Operand::Null);
        let has_next = code.compare(Comparison::Ne, Operand::Copy(next), Operand::Null);
        let unlinked = code.branch(has_next);
        let back = code.load(place(next, previous), Scalar::Pointer);
        code.require(Comparison::Eq, Operand::Move(back), Operand::Copy(cell));
        code.store(place(next, previous), Operand::Null);
        code.rejoin(unlinked);
    }
    payloads(code, members, cell, ty);
    code.make(None, Maker::Release, &[Operand::Copy(cell)], None);
    code.assign(cell, Operand::Move(next));
    code.jump(head, after);
}

/// A cell's arrays of `char` must hold strings, and the pointers that a driver gives it must lead to objects of their own.
fn payloads(code: &mut Code, members: Members<'_>, cell: Reg, ty: TypeId) {
    let TypeKind::Record(record) = &members.module[ty].kind else { return };
    for member in &record.members {
        match (&members.module[member.ty].kind, members.conventions.get(&(ty, member.offset))) {
            (&TypeKind::Array(element, Some(count @ 1..)), _) if members.is_char(element) => {
                let (start, count) = (code.member(cell, member.offset), code.size(count));
                code.make(None, Maker::HoldsText, &[Operand::Copy(start), count], None);
                code.end(&[start]);
            }
            (&TypeKind::Pointer(pointee), Some(&convention @ (Convention::Free | Convention::Present { .. })))
                if !matches!(members.module[pointee].kind, TypeKind::Void | TypeKind::Function) =>
            {
                let pointer = code.load(place(cell, member.offset), Scalar::Pointer);
                if convention != Convention::Free {
                    code.require(Comparison::Ne, Operand::Copy(pointer), Operand::Null);
                }
                let is_there = code.compare(Comparison::Ne, Operand::Copy(pointer), Operand::Null);
                let after = code.branch(is_there);
                if members.is_char(pointee) {
                    code.make(None, Maker::HoldsText, &[Operand::Copy(pointer)], None);
                } else {
                    let size = code.size(members.module.least_size(pointee).unwrap_or(0));
                    code.make(None, Maker::Holds, &[code.size(1), size, Operand::Copy(pointer)], None);
                }
                code.make(None, Maker::Release, &[Operand::Copy(pointer)], None);
                code.rejoin(after);
                code.end(&[pointer]);
            }
            _ => {}
        }
    }
}
