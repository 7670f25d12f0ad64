//! The end of a driver, which checks that the entry leaves each table as the next entry assumes it.
//!
//! It takes the tables apart, so that a cycle or a shared cell shows as the use of a freed one.

use slh_frontend::interpret::Convention;
use slh_frontend::ir::{Comparison, Integer, Operand, Reg, Scalar, TypeId, TypeKind};

use super::code::{Code, Maker, place};
use super::members::{Links, Members};

/// A table that the entry has freed is out of use, and so is one whose array it has freed.
pub fn table(code: &mut Code, members: Members<'_>, header: Reg, ty: TypeId) {
    let TypeKind::Record(record) = &members.module[ty].kind else { return };
    let is_live = code.ask(Maker::IsLive, header);
    let after = code.branch(is_live);
    for member in &record.members {
        if let Some((element, count)) = members.buckets(member.ty) {
            let start = code.member(header, member.offset);
            buckets(code, members, start, element, code.size(count));
        } else if let (Some(&Convention::Array { count, used, is_never_empty }), Some(element)) =
            (members.conventions.get(&(ty, member.offset)), members.module.pointee(member.ty))
        {
            let array = code.load(place(header, member.offset), Scalar::Pointer);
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
            let stride = code.size(members.module[element].size.unwrap_or(0));
            code.make(None, Maker::Holds, &[Operand::Copy(length), stride, Operand::Copy(array)], None);
            buckets(code, members, array, element, Operand::Copy(length));
            code.rejoin(done);
            code.rejoin(next);
        }
    }
    // The entry may have been given one table twice, or have returned it.
    code.make(None, Maker::Dispose, &[Operand::Copy(header)], None);
    code.rejoin(after);
}

fn buckets(code: &mut Code, members: Members<'_>, array: Reg, element: TypeId, count: Operand) {
    if let Some((ty, links)) = members.bucket(element) {
        let sweep = code.begin_sweep(array, count);
        let cell = code.load(place(sweep.slot, 0), Scalar::Pointer);
        code.store(place(sweep.slot, 0), Operand::Null);
        list(code, members, cell, ty, links);
        code.end_sweep(sweep);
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
    code.make(None, Maker::Dispose, &[Operand::Copy(cell)], None);
    code.assign(cell, Operand::Move(next));
    code.jump(head, after);
}

/// A cell's arrays of `char` must hold strings, and the pointers that a driver gives it must be as valid as it makes them.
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
                code.rejoin(after);
                code.end(&[pointer]);
            }
            _ => {}
        }
    }
}
