//! Regions, and the fields of their cells.
//!
//! Objects that one pointer may point to share a region, shifted so that the pointer has one offset in all of them. A
//! variable `head` thus lies where a cell's link does, if some pointer may hold either address. Offsets in a region are
//! *coordinates*. Each scalar that is accessed at a few known coordinates is a field, and one pointer field is the link.

use slh_frontend::ir::{Dialect, Integer, Scalar};
use slh_frontend::library::is_standard_stream;
use smallvec::SmallVec;

use super::Analysis;
use super::object::{Content, Exposure, NodeId, Object, Origin};
use super::points_to::{Access, Node, Transfer};
use super::target::{FAR, Footprint, ObjectId, Target, Window};
use super::types::MAX_ELEMENTS;
use super::unify::unify_regions;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct RegionId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FieldId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct TextId(pub u32);

#[derive(Default)]
pub(crate) struct Region {
    pub objects: SmallVec<[ObjectId; 2]>,
    pub fields: SmallVec<[FieldId; 4]>,
    pub texts: SmallVec<[TextId; 1]>,
    pub link: Option<FieldId>,
    /// It is a single variable, so its fields are variables too, and not tables indexed by cell.
    pub is_promoted: bool,
    /// Some access is not evidently in bounds, so pointers into it carry their window.
    pub needs_bounds: bool,
    /// One of its objects may be freed or leave its scope.
    pub may_end: bool,
}

pub(crate) struct Field {
    pub region: RegionId,
    /// Its coordinates, in bits.
    pub bits: Footprint,
    /// `None` for a pointer.
    pub integer: Option<Integer>,
    /// The objects in which it is kept up to date, in order.
    pub objects: SmallVec<[ObjectId; 2]>,
    /// All that a pointer in it may point to.
    pub value: NodeId,
}

/// Arrays of bytes, for which the first zero and one known zero are tracked.
pub(crate) struct Text {
    pub region: RegionId,
    pub start: i64,
    /// The objects that have it, each with the coordinate at which it ends.
    pub ends: SmallVec<[(ObjectId, i64); 1]>,
}

/// What is the same for all the pointers of a node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shape {
    pub region: Option<RegionId>,
    /// The coordinates of the pointer and of both ends of its window, where they are constant.
    pub parts: [Option<i64>; 3],
}

pub(crate) struct Layout<'m> {
    pub analysis: Analysis<'m>,
    pub regions: Vec<Region>,
    pub fields: Vec<Field>,
    pub texts: Vec<Text>,
    /// By object: its region, and the coordinate of its first byte.
    homes: Vec<(RegionId, i64)>,
    /// By object, the fields that it has.
    members: Vec<SmallVec<[FieldId; 4]>>,
    /// By node.
    shapes: Vec<Shape>,
}

macro_rules! index {
    ($($id:ty => $list:ident: $item:ty),*) => {$(
        impl std::ops::Index<$id> for Layout<'_> {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$list[id.0 as usize]
            }
        }
    )*};
}

index!(RegionId => regions: Region, FieldId => fields: Field, TextId => texts: Text);

impl std::ops::Index<ObjectId> for Layout<'_> {
    type Output = Object;

    fn index(&self, id: ObjectId) -> &Object {
        &self.analysis.graph[id]
    }
}

impl std::ops::Index<NodeId> for Layout<'_> {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Self::Output {
        &self.analysis.graph[id]
    }
}

impl<'m> Layout<'m> {
    /// With `has_calls`, a unit may be called by another or by itself. `None` if it takes too much work.
    pub fn of(analysis: Analysis<'m>, has_calls: bool) -> Option<Self> {
        let (mut unifier, count) = (unify_regions(&analysis), analysis.graph.objects.len());
        let (mut regions, mut homes) = (Vec::<Region>::new(), Vec::<(RegionId, i64)>::with_capacity(count));
        for object in (0..count as u32).map(ObjectId) {
            // A root is the first of its objects.
            let (root, shift) = unifier.find(object);
            let region = homes.get(root as usize).map_or(RegionId(regions.len() as u32), |home| home.0);
            regions.resize_with(regions.len().max(region.0 as usize + 1), Region::default);
            regions[region.0 as usize].objects.push(object);
            homes.push((region, shift));
        }
        let members = vec![SmallVec::new(); count];
        let mut layout =
            Self { analysis, regions, fields: Vec::new(), texts: Vec::new(), homes, members, shapes: Vec::new() };
        layout.add_fields()?;
        layout.add_texts();
        layout.choose_links();
        layout.describe_regions(has_calls);
        layout.shapes =
            (0..layout.analysis.graph.nodes.len() as u32).map(|node| layout.find_shape(NodeId(node))).collect();
        Some(layout)
    }

    pub fn region(&self, object: ObjectId) -> RegionId {
        self.homes[object.0 as usize].0
    }

    /// The coordinate of the object's first byte.
    pub fn base(&self, object: ObjectId) -> i64 {
        self.homes[object.0 as usize].1
    }

    pub fn members(&self, object: ObjectId) -> &[FieldId] {
        &self.members[object.0 as usize]
    }

    pub fn shape(&self, node: NodeId) -> Shape {
        self.shapes[node.0 as usize]
    }

    /// The objects that an access may touch, each with the coordinates of the bits.
    pub fn footprints<'a>(&'a self, access: &'a Access) -> impl Iterator<Item = (ObjectId, Footprint)> + 'a {
        self[access.pointer].targets.iter().filter_map(|&target| {
            Some((target.object, self.placed(target.object, self.analysis.graph.footprint(target, access)?)))
        })
    }

    pub fn placed(&self, object: ObjectId, footprint: Footprint) -> Footprint {
        let base = 8 * self.base(object);
        Footprint { first: footprint.first + base, last: footprint.last + base, ..footprint }
    }

    /// The coordinates, in bits, at which a scalar access may start, if they are few enough to be fields.
    pub fn starts(&self, access: &Access, scalar: Scalar) -> Option<SmallVec<[i64; 2]>> {
        let mut starts = SmallVec::<[i64; 2]>::new();
        for (object, footprint) in self.footprints(access) {
            let is_volatile = match self[object].origin {
                Origin::Global(id) => {
                    let global = &self.analysis.module[id];
                    global.is_system && !(scalar == Scalar::Pointer && is_standard_stream(global))
                }
                origin => matches!(origin, Origin::Library | Origin::Arguments),
            };
            if is_volatile || footprint.count() > MAX_ELEMENTS as i64 || Some(footprint.width) != access.width {
                return None;
            }
            starts.extend(footprint.starts());
        }
        starts.sort_unstable();
        starts.dedup();
        let most = match scalar {
            Scalar::Int(integer) if integer.bits == 8 && self.analysis.module.dialect == Dialect::C => 1,
            Scalar::Int(Integer { bits: ..=64, .. }) | Scalar::Pointer => MAX_ELEMENTS as usize,
            Scalar::Int(_) | Scalar::Float { .. } => 0,
        };
        (starts.len() <= most).then_some(starts)
    }

    /// The field that an access of this type and width has at a coordinate.
    pub fn field(&self, region: RegionId, bits: Footprint, scalar: Scalar) -> Option<FieldId> {
        let is_it = |field: &FieldId| self[*field].bits == bits && self[*field].holds(scalar);
        // An object's own list is shorter, but the first that has the coordinate is not known.
        self[region].fields.iter().copied().find(is_it)
    }

    fn add_fields(&mut self) -> Option<()> {
        for index in 0..self.analysis.accesses.len() {
            let (access, Some(scalar)) = self.analysis.accesses[index] else { continue };
            if self.starts(&access, scalar).is_none() {
                continue;
            }
            for (object, footprint) in self.footprints(&access).collect::<SmallVec<[_; 4]>>() {
                for bits in footprint.starts().map(|start| Footprint::single(start, footprint.width)) {
                    let region = self.region(object);
                    let field = self.field(region, bits, scalar).unwrap_or_else(|| {
                        let integer = if let Scalar::Int(integer) = scalar {
                            Some(Integer { bits: integer.bits.min(bits.width as u8), ..integer })
                        } else {
                            None
                        };
                        let value = if integer.is_none() { self.analysis.graph.node() } else { NodeId::EMPTY };
                        self.fields.push(Field { region, bits, integer, objects: SmallVec::new(), value });
                        self.regions[region.0 as usize].fields.push(FieldId(self.fields.len() as u32 - 1));
                        FieldId(self.fields.len() as u32 - 1)
                    });
                    self.add_member(object, field);
                }
            }
        }
        self.analysis.graph.solve()
    }

    fn add_member(&mut self, object: ObjectId, field: FieldId) {
        let Field { objects, value, bits, .. } = &mut self.fields[field.0 as usize];
        let Err(position) = objects.binary_search(&object) else { return };
        objects.insert(position, object);
        let (value, bits) = (*value, *bits);
        self.members[object.0 as usize].push(field);
        for at in 0..self[object].views.len() {
            let view = self[object].views[at];
            if let Content::Pointer(held) = view.content
                && self.placed(object, view.footprint).overlaps(bits)
            {
                self.analysis.graph.flow(held, value, Transfer::Copy);
            }
        }
        self[object].mirrors.clone().into_iter().for_each(|mirror| self.add_member(mirror, field));
    }

    /// The coordinates between which a read may look for a zero, in each object.
    fn extents(&self, access: &Access) -> Option<SmallVec<[(ObjectId, i64, i64); 2]>> {
        let extent = |target: &Target| {
            let (base, limits) = (self.base(target.object), target.limits(self[target.object].size));
            let (low, high) = match (access.width, target.at.exact(), target.window) {
                (Some(width @ 16..), Some(at), _) => (at + access.offset, at + access.offset + width / 8),
                (_, _, Window::Varying(..)) => return None,
                (..) => limits,
            };
            Some((target.object, base + low, if high >= FAR { FAR } else { base + high }))
        };
        let extents: SmallVec<_> = self[access.pointer].targets.iter().map(extent).collect::<Option<_>>()?;
        let &(_, start, _) = extents.first()?;
        let agree = |pair: &[(ObjectId, i64, i64)]| pair[0].0 != pair[1].0 || pair[0].2 == pair[1].2;
        (extents.iter().all(|extent| extent.1 == start) && extents.windows(2).all(agree)).then_some(extents)
    }

    /// The text that a read through each of the pointer's targets stays within.
    pub fn text(&self, access: &Access) -> Option<TextId> {
        let extents = self.extents(access)?;
        let has_all = |text: &TextId| {
            self[*text].start == extents[0].1
                && extents.iter().all(|&(object, _, end)| self[*text].ends.contains(&(object, end)))
        };
        self[self.region(extents[0].0)].texts.iter().copied().find(has_all)
    }

    fn add_texts(&mut self) {
        let walks = self.analysis.accesses.iter().filter(|(access, scalar)| {
            matches!(scalar, Some(Scalar::Int(Integer { bits: 8, .. })))
                && !access.is_store
                && self.starts(access, Scalar::Int(Integer { bits: 8, signed: true })).is_none()
        });
        let reads: Vec<Access> = self.analysis.strings.iter().chain(walks.map(|walk| &walk.0)).copied().collect();
        for access in reads {
            let Some(mut extents) = self.extents(&access) else { continue };
            let (region, start) = (self.region(extents[0].0), extents[0].1);
            let mut visited = 0;
            while let Some(&(object, _, end)) = extents.get(visited) {
                // What `realloc` copies keeps its zeros.
                for &mirror in &self[object].mirrors {
                    if extents.iter().all(|extent| extent.0 != mirror)
                        && start == self.base(object)
                        && self.base(mirror) == start
                    {
                        let whole = |object: ObjectId| self[object].size.map_or(FAR, |size| start + size as i64);
                        extents.extend((end == whole(object)).then(|| (mirror, start, whole(mirror))));
                    }
                }
                visited += 1;
            }
            let agrees = |text: &TextId| {
                let clashes = |&(object, end): &(ObjectId, i64)| {
                    extents.iter().any(|extent| extent.0 == object && extent.2 != end)
                };
                self[*text].start == start && !self[*text].ends.iter().any(clashes)
            };
            let text = self[region].texts.iter().copied().find(agrees).unwrap_or_else(|| {
                self.texts.push(Text { region, start, ends: SmallVec::new() });
                self.regions[region.0 as usize].texts.push(TextId(self.texts.len() as u32 - 1));
                TextId(self.texts.len() as u32 - 1)
            });
            let ends = &mut self.texts[text.0 as usize].ends;
            for (object, _, end) in extents {
                ends.extend((!ends.contains(&(object, end))).then_some((object, end)));
            }
        }
    }

    /// The link is the field that annotations follow, or else the one that leads back into its region most often.
    fn choose_links(&mut self) {
        let width = 8 * i64::from(self.analysis.module.target.pointer_bytes);
        for &(cells, offset) in &self.analysis.links {
            if let Shape { region: Some(region), parts: [Some(at), ..] } = self.find_shape(cells) {
                let field = self.field(region, Footprint::single(8 * (at + offset), width), Scalar::Pointer);
                let link = &mut self.regions[region.0 as usize].link;
                *link = link.or(field);
            }
        }
        for index in 0..self.regions.len() {
            let stays = |field: &&FieldId| {
                self[self[**field].value]
                    .targets
                    .first()
                    .is_some_and(|target| self.region(target.object).0 as usize == index)
            };
            let best = self.regions[index]
                .fields
                .iter()
                .filter(stays)
                .min_by_key(|field| (std::cmp::Reverse(self[**field].objects.len()), self[**field].bits.first));
            self.regions[index].link = self.regions[index].link.or(best.copied());
        }
    }

    pub fn may_end(&self, object: ObjectId) -> bool {
        let object = &self[object];
        match object.origin {
            _ if self.analysis.module.dialect == Dialect::Slh => false,
            Origin::Stack(..) => true,
            Origin::Heap | Origin::Input(_) | Origin::Stream => object.is_freed || object.exposure > Exposure::Read,
            Origin::StandardStream(_) => object.is_freed,
            Origin::Global(_)
            | Origin::Function(_)
            | Origin::InputCopy(_)
            | Origin::Arguments
            | Origin::ForeignString { .. }
            | Origin::Library => false,
        }
    }

    fn describe_regions(&mut self, has_calls: bool) {
        // A variable that another call can reach must be told apart from those of other calls.
        let mut travels = vec![false; self.homes.len()];
        if has_calls {
            let passed = self
                .analysis
                .signatures
                .values()
                .flat_map(|signature| signature.arguments.iter().chain([&signature.result]))
                .copied();
            let views = self.analysis.graph.objects.iter().flat_map(|object| &object.views);
            let stored =
                views.filter_map(|view| if let Content::Pointer(held) = view.content { Some(held) } else { None });
            for target in passed.chain(stored).chain([NodeId::ESCAPED]).flat_map(|node| &self[node].targets) {
                travels[target.object.0 as usize] = true;
            }
        }
        for index in 0..self.regions.len() {
            let region = &self.regions[index];
            let is_promoted = region.link.is_none()
                && match region.objects[..] {
                    [only] => match self[only].origin {
                        Origin::Stack(..) => !travels[only.0 as usize],
                        origin => matches!(origin, Origin::Global(_) | Origin::Function(_) | Origin::StandardStream(_)),
                    },
                    _ => false,
                };
            let may_end = region.objects.iter().any(|&object| self.may_end(object));
            (self.regions[index].is_promoted, self.regions[index].may_end) = (is_promoted, may_end);
        }
        let doubtful =
            self.analysis.accesses.iter().map(|access| &access.0).filter(|access| !self.is_in_bounds(access));
        let nodes = doubtful
            .map(|access| access.pointer)
            .chain(self.analysis.resized.iter().chain(&self.analysis.measured).copied());
        let regions: Vec<RegionId> =
            nodes.filter_map(|node| Some(self.region(self[node].targets.first()?.object))).collect();
        regions.into_iter().for_each(|region| self.regions[region.0 as usize].needs_bounds = true);
    }

    /// Whether the access stays within its window, whichever target it goes to.
    pub fn is_in_bounds(&self, access: &Access) -> bool {
        let Some(bytes) = access.width.map(|width| (i64::from(access.shift) + width + 7) / 8) else { return false };
        self[access.pointer].targets.iter().all(|target| {
            let (low, high) = target.limits(Some(self[target.object].least));
            !matches!(target.window, Window::Varying(..))
                && low <= target.at.low.saturating_add(access.offset)
                && target.at.high.saturating_add(access.offset).saturating_add(bytes) <= high
        })
    }

    fn find_shape(&self, node: NodeId) -> Shape {
        let of_target = |target: &Target| {
            let (base, object, region) = (self.base(target.object), &self[target.object], self.region(target.object));
            let (low, high) = target.limits(object.size);
            let is_fixed = !matches!(target.window, Window::Varying(..));
            let window = [
                is_fixed.then_some(base + low),
                (is_fixed && (object.size.is_some() || high <= object.least as i64)).then_some(base + high),
            ];
            let [low, high] = if self[region].needs_bounds { window } else { [Some(0); 2] };
            Shape { region: Some(region), parts: [target.at.exact().map(|at| base + at), low, high] }
        };
        let join = |one: Shape, other: Shape| match one.region == other.region {
            true => Shape {
                parts: std::array::from_fn(
                    |part| if one.parts[part] == other.parts[part] { one.parts[part] } else { None },
                ),
                ..one
            },
            false => Shape { region: None, parts: [None; 3] },
        };
        self[node].targets.iter().map(of_target).reduce(join).unwrap_or(Shape { region: None, parts: [Some(0); 3] })
    }

    /// Whether the node may point to something from `malloc`.
    pub fn may_be_allocated(&self, node: NodeId) -> bool {
        self[node].targets.iter().any(|target| self[target.object].origin == Origin::Heap)
    }

    /// The pointers in the object that are no fields, as in a long array.
    pub fn hidden_pointers(&self, object: ObjectId) -> impl Iterator<Item = (Footprint, NodeId)> + '_ {
        self[object].views.iter().filter_map(move |view| {
            let (Content::Pointer(held), footprint) = (view.content, self.placed(object, view.footprint)) else {
                return None;
            };
            let is_field = |start| {
                self.members(object)
                    .iter()
                    .any(|&field| self[field].integer.is_none() && self[field].bits.first == start)
            };
            (footprint.count() > MAX_ELEMENTS as i64 || !footprint.starts().all(is_field)).then_some((footprint, held))
        })
    }

    /// The objects that a link may lead to from these, which they are among only if they lie on a cycle.
    pub fn is_linked_to(&self, object: ObjectId) -> bool {
        let link = self[self.region(object)].link;
        link.is_some_and(|link| {
            self[self[link].value].wild.is_some()
                || self[self[link].value].targets.iter().any(|target| target.object == object)
        })
    }

    /// Whether heaps need the sinks `FREED` and `UNSET`.
    pub fn has_sentinels(&self) -> bool {
        self.analysis.graph.nodes.iter().any(|node| node.may_be_unset)
            || self.regions.iter().any(|region| region.may_end && region.link.is_some())
    }
}

impl Field {
    /// Whether an access of this type, at its bits, reads or writes just its value.
    pub fn holds(&self, scalar: Scalar) -> bool {
        match (self.integer, scalar) {
            (Some(own), Scalar::Int(other)) => own.bits == other.bits.min(self.bits.width as u8),
            (own, scalar) => own.is_none() && scalar == Scalar::Pointer,
        }
    }
}
