//! The rules that say what well-formed input is for one entry.

use std::collections::BTreeSet;

use slh_frontend::ir::{PathFunction, TypeKind};

use super::agreement::{Agreement, Relation};
use super::claim::{Claim, Claims};
use super::members::{Members, Shape};
use super::paths::{Member, PathId, Step, Types};
use super::usage::Usage;

#[derive(Default)]
pub(super) struct Clauses {
    /// The precondition.
    pub required: Vec<Claim>,
    /// What proofs do without, but a run should meet too before its fault is blamed on the function.
    pub plausible: Vec<Claim>,
}

pub(super) struct Writer<'w> {
    claims: Claims<'w>,
    usage: &'w Usage,
    members: &'w Members,
    agreements: &'w [Agreement],
    /// The paths that the precondition says are not null.
    present: BTreeSet<PathId>,
}

impl<'w> Writer<'w> {
    pub fn new(types: Types<'w>, usage: &'w Usage, members: &'w Members, agreements: &'w [Agreement]) -> Self {
        let mut writer = Self {
            claims: Claims { types, paths: &usage.paths },
            usage,
            members,
            agreements,
            present: BTreeSet::new(),
        };
        writer.present =
            usage.paths.ids().filter(|&path| usage.paths[path].is_address || writer.must_be_present(path)).collect();
        writer
    }

    fn shape(&self, path: PathId) -> Option<Shape> {
        self.members.shapes.get(&self.usage.paths[path].pointee).copied()
    }

    fn is_walked(&self, path: PathId) -> bool {
        let paths = &self.usage.paths;
        self.claims.types.links(paths[path].pointee).any(|link| paths.is_walked(path, link.offset))
    }

    /// A list may be empty unless every way through the function needs its cell. No case that is tested for is ruled out.
    fn must_be_present(&self, path: PathId) -> bool {
        let Usage { paths, followed, tested, needed, kept, .. } = self.usage;
        // What one entry stores, another may follow.
        let is_handed_on =
            |&(stored, member): &(PathId, Member)| stored == path && self.members.is_needed(self.claims.types, member);
        if matches!(paths[path].step, Step::Parameter(_)) && !tested.contains(&path) && kept.iter().any(is_handed_on) {
            return true;
        }
        if !followed.contains(&path) || tested.contains(&path) || paths.is_far(path) {
            return false;
        }
        let is_cell = self.claims.types.is_cell(paths[path].pointee);
        match paths.member(path) {
            None if is_cell && self.is_walked(path) => needed.contains(&path),
            None => true,
            // A least length leaves out no length above it, and a ring has no end.
            Some(_) if paths[path].links > 0 => {
                needed.contains(&path)
                    && self.shape(path).is_none_or(|shape| !shape.is_ring)
                    && paths.holder(path).is_some_and(|holder| self.must_be_present(holder))
            }
            Some(member) => {
                needed.contains(&path)
                    || !is_cell
                        && !self.members.is_optional(member)
                        && paths.chain(path).all(|outer| paths[outer].links == 0)
            }
        }
    }

    /// The claim, wherever the pointers that these paths are loaded through are there.
    fn guarded(&self, claim: Claim, about: &[PathId]) -> Claim {
        let holders = about.iter().flat_map(|&path| self.usage.paths.chain(path).skip(1));
        let optional: BTreeSet<PathId> = holders.filter(|holder| !self.present.contains(holder)).collect();
        optional.into_iter().rev().fold(claim, |claim, holder| self.claims.is_null(holder).or(claim))
    }

    fn unless_null(&self, path: PathId, claim: Claim) -> Claim {
        if self.present.contains(&path) { claim } else { self.claims.is_null(path).or(claim) }
    }

    fn is_tail(&self, path: PathId) -> bool {
        let is_it = |it: &Agreement| {
            matches!(it.relation, Relation::Tail { .. })
                && self.usage.paths.member(path) == Some(Member::Of(it.record, it.member))
        };
        self.agreements.iter().any(is_it)
    }

    /// The paths to the first cells of lists, each with the link that this entry follows.
    fn lists(&self) -> Vec<(PathId, Shape)> {
        let paths = &self.usage.paths;
        let is_start = |&path: &PathId| {
            !paths[path].is_address && paths.chain(path).all(|outer| paths[outer].links == 0) && !self.is_tail(path)
        };
        let with_shape = |path: PathId| {
            let shape = self.shape(path)?;
            let walks = |link| {
                paths.ids().any(|other| paths[other].pointee == paths[path].pointee && paths.is_walked(other, link))
            };
            Some((
                path,
                match shape.back {
                    Some(back) if walks(back) && !walks(shape.link) => {
                        Shape { link: back, back: Some(shape.link), ..shape }
                    }
                    _ => shape,
                },
            ))
        };
        paths.ids().filter(is_start).filter_map(with_shape).collect()
    }

    fn reads_links(&self, path: PathId) -> bool {
        self.claims
            .types
            .links(self.usage.paths[path].pointee)
            .any(|link| self.usage.read.contains(&(path, link.offset)))
    }

    /// The structs that this entry is given, each with an agreement among its members that the entry `touches`.
    pub fn agreed(&self, touches: &BTreeSet<(PathId, u64)>) -> Vec<(PathId, Agreement)> {
        let paths = &self.usage.paths;
        let pairs = paths
            .ids()
            .filter(|&path| !paths.is_far(path))
            .flat_map(|path| self.agreements.iter().map(move |&agreement| (path, agreement)));
        pairs
            .filter(|&(path, it)| {
                paths[path].pointee == it.record
                    && [it.head, it.member].iter().any(|&offset| touches.contains(&(path, offset)))
            })
            .collect()
    }

    /// The agreements that the entry starts from and may change. One that frees a whole list, and mends no link, ends its use.
    pub fn upheld(&self) -> Vec<(PathId, Agreement)> {
        let Usage { paths, read, written, freed, .. } = self.usage;
        let changes = |&(holder, it): &(PathId, Agreement)| {
            let is_cell = |path: PathId| {
                [it.head, it.member].iter().any(|&offset| paths[paths.head(path)].step == Step::Load(holder, offset))
            };
            let relinks = written.iter().any(|&(cell, offset)| offset == it.link && is_cell(cell));
            let empties = self.usage.has_loop && freed.iter().any(|&cell| is_cell(cell));
            relinks || written.contains(&(holder, it.member)) || !empties && written.contains(&(holder, it.head))
        };
        self.agreed(&(read | written)).into_iter().filter(changes).collect()
    }

    pub fn agreement(&self, holder: PathId, agreement: Agreement) -> Vec<Claim> {
        let Some(head) = self.usage.paths.loaded(holder, agreement.head) else { return Vec::new() };
        agreement
            .claims(self.claims, holder, head)
            .into_iter()
            .flatten()
            .map(|claim| self.guarded(claim, &[head]))
            .collect()
    }

    pub fn describe(&self, holder: PathId, agreement: Agreement) -> Option<String> {
        agreement.describe(self.claims, holder)
    }

    /// `touches` are the members whose agreements are assumed.
    pub fn write(&self, touches: &BTreeSet<(PathId, u64)>) -> Clauses {
        let (Usage { paths, .. }, claims, mut clauses) = (self.usage, self.claims, Clauses::default());
        let present = |is_parameter: bool| {
            let chosen = self
                .present
                .iter()
                .filter(move |&&path| !paths[path].is_address && paths.holder(path).is_none() == is_parameter);
            chosen.map(|&path| self.guarded(claims.is_not_null(path), &[path]))
        };
        // A run makes its input as the clauses read it, so each list comes before what is said of its cells.
        clauses.required.extend(present(true));
        let (lists, agreed) = (self.lists(), self.agreed(touches));
        for &(head, shape) in &lists {
            let is_agreed = agreed.iter().any(|(holder, it)| paths[head].step == Step::Load(*holder, it.head));
            if is_agreed || self.usage.read.contains(&(head, shape.link)) {
                let ends = match shape.is_ring {
                    true => self.unless_null(head, claims.path(PathFunction::Circular, shape.link, head, None)),
                    false => claims.path(PathFunction::IsPath, shape.link, head, Some(Claim::null())),
                };
                clauses.required.push(self.guarded(ends, &[head]));
            }
            let is_only = |other: &(PathId, Shape)| other.0 == head || paths.root(other.0) != paths.root(head);
            if let Some(back) = shape.back.and_then(|back| claims.member(head, back))
                && !shape.is_ring
                && paths.holder(head).is_some()
                && lists.iter().all(is_only)
            {
                clauses.plausible.push(self.guarded(claims.is_null(head).or(back.equals(Claim::null())), &[head]));
            }
        }
        agreed.into_iter().for_each(|(holder, agreement)| clauses.required.extend(self.agreement(holder, agreement)));
        clauses.required.extend(present(false));
        for (at, &(one, shape)) in lists.iter().enumerate() {
            lists[..at].iter().for_each(|&(other, _)| self.relate_lists(other, one, shape, &mut clauses));
        }
        self.separate_arguments(&lists, &mut clauses);
        clauses
    }

    /// The text of what is assumed of each array that the entry uses. Only a driver's inputs follow it.
    pub fn array_sizes(&self) -> Vec<String> {
        let paths = &self.usage.paths;
        let mut clauses = Vec::new();
        for holder in paths.ids().filter(|&path| !paths.is_far(path)) {
            for (&(ty, offset), array) in self.members.arrays.iter().filter(|it| it.0.0 == paths[holder].pointee) {
                let members = [offset, array.count.0].into_iter().chain(array.used.map(|used| used.0));
                if !{ members }.any(|at| self.usage.read.contains(&(holder, at))) {
                    continue;
                }
                let [Some(pointer), Some(count)] = [offset, array.count.0].map(|at| self.claims.member(holder, at))
                else {
                    continue;
                };
                let optional = paths.chain(holder).filter(|outer| !self.present.contains(outer));
                let guard =
                    optional.fold(String::new(), |guard, outer| format!("{} == NULL || {guard}", paths[outer].text));
                let valid = format!("\\valid({} + (0 .. {} - 1))", pointer.text, count.text);
                if array.is_never_empty && !self.members.is_optional(Member::Of(ty, offset)) {
                    clauses.extend([format!("{guard}{} > 0", count.text), format!("{guard}{valid}")]);
                } else if array.used.is_some() {
                    clauses.push(format!("{guard}{valid}"));
                } else {
                    clauses.push(format!("{guard}{} == NULL || {valid}", pointer.text));
                }
                if let Some(used) = array.used.and_then(|used| self.claims.member(holder, used.0)) {
                    clauses.push(format!("{guard}0 <= {0} && {0} <= {1}", used.text, count.text));
                }
            }
        }
        clauses
    }

    fn changes(&self, head: PathId) -> bool {
        let Usage { paths, written, freed, .. } = self.usage;
        written.iter().map(|member| &member.0).chain(freed).any(|&path| paths.head(path) == head)
    }

    /// An argument that is a single cell is new if its links are only written, and else may be in the other list.
    fn relate_lists(&self, one: PathId, other: PathId, shape: Shape, clauses: &mut Clauses) {
        let (Usage { paths, compared, freed, written, .. }, claims) = (self.usage, self.claims);
        let is_parameter = |path| matches!(paths[paths.root(path)].step, Step::Parameter(_));
        if paths[one].pointee != paths[other].pointee
            || paths.root(one) == paths.root(other)
            || !is_parameter(one) && !is_parameter(other)
        {
            return;
        }
        let is_item = |path| paths.holder(path).is_none() && !self.is_walked(path);
        let is_new = |path| is_item(path) && !self.reads_links(path) && written.contains(&(path, shape.link));
        let is_compared = compared.contains(&(one, other));
        let within = |list, item| claims.path(PathFunction::IsPath, shape.link, list, Some(claims.pointer(item)));
        let (list, item) = if is_new(one) || is_item(one) && !is_item(other) { (other, one) } else { (one, other) };
        if is_new(item) && !is_compared {
            clauses.required.push(self.guarded(self.unless_null(item, within(list, item).negated()), &[list]));
        } else if is_item(item) && !is_item(list) && (is_compared || self.reads_links(item) || freed.contains(&item)) {
            // A function that looks for the cell, and notices the end of the list, is ready for one that is not there.
            let searches =
                is_compared && self.usage.tested.iter().any(|&path| paths.head(path) == list && paths[path].links > 0);
            if !searches {
                clauses.plausible.push(self.guarded(claims.is_null(item).or(within(list, item)), &[list]));
                // One that looks for the cell before it may expect that there is one.
                let is_later = [claims.is_not_null(item), claims.pointer(item).differs(claims.pointer(list))];
                if is_compared
                    && !self.usage.tested.contains(&item)
                    && !self.reads_links(item)
                    && !freed.contains(&item)
                {
                    clauses.plausible.extend(is_later);
                }
            }
        } else if is_item(item) && is_item(list) {
            if !is_compared && (self.changes(one) || self.changes(other)) {
                clauses.required.push(self.unless_null(one, claims.pointer(one).differs(claims.pointer(other))));
            }
        } else if !is_item(item) && !is_compared && (self.changes(one) || self.changes(other)) {
            clauses.required.push(self.guarded(
                claims.path(PathFunction::Disjoint, shape.link, one, Some(claims.pointer(other))),
                &[one, other],
            ));
        }
    }

    /// Two headers are two, and the place that holds a list is not in another argument.
    fn separate_arguments(&self, lists: &[(PathId, Shape)], clauses: &mut Clauses) {
        let (paths, types) = (&self.usage.paths, self.claims.types);
        let given: Vec<PathId> = paths
            .ids()
            .filter(|&path| matches!(paths[path].step, Step::Parameter(_)) && !paths[path].is_address)
            .collect();
        for (&one, &other) in given.iter().flat_map(|one| given.iter().map(move |other| (one, other))) {
            let (mine, theirs) = (paths[one].pointee, paths[other].pointee);
            let are_alike = one < other
                && mine == theirs
                && lists.iter().all(|list| list.0 != one)
                && matches!(types.module[mine].kind, TypeKind::Record(_) | TypeKind::Pointer(_))
                && !self.usage.compared.contains(&(one, other));
            let may_be_link = types.module.pointee(mine) == Some(theirs) && types.is_cell(theirs);
            if are_alike && (self.changes(one) || self.changes(other)) || may_be_link && self.changes(other) {
                clauses.required.push(self.claims.separated(one, other));
            }
        }
    }
}
