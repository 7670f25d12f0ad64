//! The nodes of a heap's graph, and the ways to visit their parts.

use super::{Content, Meaning, Object, Segment, Storage, Summary, Target, Value};
use crate::numbers::Linear;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Object(Object),
    Segment(Box<Segment>),
    /// An object that has ended. With `is_reused`, a later one may have its address.
    Dead {
        is_reused: bool,
    },
    /// Nothing points here.
    Vacant,
}

impl Node {
    pub fn object(&self) -> Option<&Object> {
        if let Self::Object(object) = self { Some(object) } else { None }
    }

    pub fn segment(&self) -> Option<&Segment> {
        if let Self::Segment(segment) = self { Some(segment) } else { None }
    }

    pub fn is_dead(&self) -> bool {
        matches!(self, Self::Dead { .. })
    }

    /// Whether it is allocated, so that losing it is a leak.
    pub fn is_on_heap(&self) -> bool {
        matches!(self, Self::Segment(_) | Self::Object(Object { storage: Storage::Heap, .. }))
    }

    fn contents(&self) -> impl Iterator<Item = &Content> {
        self.object().into_iter().flat_map(|object| &object.pieces).map(|piece| &piece.content)
    }

    pub fn values(&self) -> impl Iterator<Item = &Value> {
        let links =
            self.segment().into_iter().flat_map(|it| [Some(&it.next), it.backward.as_ref().map(|back| &back.1)]);
        self.contents().filter_map(Content::value).chain(links.flatten())
    }

    pub fn summaries(&self) -> impl Iterator<Item = &Summary> {
        self.contents().filter_map(Content::summary).chain(self.segment().map(|segment| &segment.summary))
    }

    /// All that it may point to, each with whether it surely does.
    pub fn edges(&self) -> impl Iterator<Item = (Target, bool)> {
        let parameters = self.summaries().flat_map(|summary| &summary.parameters);
        let values = self.values().filter_map(Value::target).map(|target| (target, true));
        values.chain(parameters.map(|parameter| (parameter.target, parameter.is_held)))
    }

    pub fn for_each_value(&mut self, mut visit: impl FnMut(&mut Value)) {
        match self {
            Self::Object(object) => {
                for piece in &mut object.pieces {
                    if let Content::Scalar(value, _) = &mut piece.content {
                        visit(value);
                    }
                }
            }
            Self::Segment(segment) => {
                visit(&mut segment.next);
                segment.backward.iter_mut().for_each(|back| visit(&mut back.1));
            }
            Self::Dead { .. } | Self::Vacant => {}
        }
    }

    pub fn summaries_mut(&mut self) -> impl Iterator<Item = &mut Summary> {
        let (pieces, own) = match self {
            Self::Object(object) => (&mut object.pieces[..], None),
            Self::Segment(segment) => (&mut [][..], Some(&mut segment.summary)),
            Self::Dead { .. } | Self::Vacant => (&mut [][..], None),
        };
        let contents = pieces.iter_mut().map(|piece| &mut piece.content);
        contents.filter_map(|it| if let Content::Elements(_, summary) = it { Some(summary) } else { None }).chain(own)
    }

    pub fn retarget_parameters(&mut self, mut new: impl FnMut(Target) -> Target) {
        for parameter in self.summaries_mut().flat_map(|summary| &mut summary.parameters) {
            parameter.target = new(parameter.target);
        }
    }

    pub fn retarget(&mut self, mut new: impl FnMut(Target) -> Target) {
        self.for_each_value(|value| value.retarget(&mut new));
        self.retarget_parameters(new);
    }

    pub fn for_each_number(&mut self, visit: &mut impl FnMut(&mut Linear, Meaning)) {
        self.for_each_value(|value| value.for_each_number(visit));
        match self {
            Self::Object(object) => {
                visit(&mut object.size, Meaning::Number);
                object.pieces.iter_mut().for_each(|piece| visit(&mut piece.start, Meaning::Boundary));
            }
            Self::Segment(segment) => {
                visit(&mut segment.length, Meaning::Length);
                segment.keys.iter_mut().flat_map(|key| &mut key.ends).for_each(|end| visit(end, Meaning::Number));
            }
            Self::Dead { .. } | Self::Vacant => {}
        }
        self.summaries_mut().flat_map(|summary| &mut summary.variables).for_each(|form| visit(form, Meaning::Number));
    }
}
