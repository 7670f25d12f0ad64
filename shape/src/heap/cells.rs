//! The kinds of cell in a summary. Each is a small shape of its own: one cell, with all that only it leads to.

use super::Domain;
use super::succession::{Kinds, Succession, members};
use super::{Shape, Trend};
use crate::numbers::Widening;
use crate::stop::{Result, TOO_LARGE};

#[derive(Clone, Debug)]
pub struct Cells {
    pub kinds: Vec<Shape>,
    /// The elements of an array may come in any order.
    pub order: Option<Succession>,
    /// By key of the segment.
    pub trends: Vec<Trend>,
}

impl Cells {
    pub fn includes(&self, other: &Self, domain: &Domain<'_>) -> bool {
        let position = |kind: &Shape| self.kinds.iter().position(|own| own.embed(kind, domain).is_some());
        let Some(positions) = other.kinds.iter().map(position).collect::<Option<Vec<_>>>() else { return false };
        let allows =
            |own: &Succession, others: &Succession| own.or(&others.renumbered(&positions, self.kinds.len())) == *own;
        self.order.iter().zip(&other.order).all(|(own, others)| allows(own, others))
            && self.trends.iter().zip(&other.trends).all(|(own, &others)| own.or(others) == *own)
    }

    /// The cells of either.
    pub fn join(&self, other: &Self, widening: Option<Widening<'_>>, domain: &Domain<'_>) -> Result<Self> {
        self.combine(other, Succession::or, widening, domain)
    }

    /// These cells, and then the others. The trends hold within both parts.
    pub fn then(&self, other: &Self, domain: &Domain<'_>) -> Result<Self> {
        self.combine(other, Succession::then, None, domain)
    }

    fn combine(
        &self,
        other: &Self,
        combine_orders: fn(&Succession, &Succession) -> Succession,
        widening: Option<Widening<'_>>,
        domain: &Domain<'_>,
    ) -> Result<Self> {
        let (mut kinds, mut positions) = (self.kinds.clone(), Vec::new());
        for kind in &other.kinds {
            let position = kinds.iter().position(|own| own.skeleton() == kind.skeleton()).unwrap_or(kinds.len());
            match kinds.get_mut(position) {
                Some(own) if own.embed(kind, domain).is_none() => *own = own.join(kind, widening, domain)?,
                Some(_) => {}
                None => kinds.push(kind.clone()),
            }
            positions.push(position);
        }
        if kinds.len() > Kinds::BITS as usize {
            return Err(TOO_LARGE);
        }
        let unchanged: Vec<usize> = (0..self.kinds.len()).collect();
        let order = self.order.as_ref().zip(other.order.as_ref()).map(|(own, others)| {
            combine_orders(&own.renumbered(&unchanged, kinds.len()), &others.renumbered(&positions, kinds.len()))
        });
        let trends = self.trends.iter().zip(&other.trends).map(|(own, &others)| own.or(others));
        Ok(Self { kinds, order, trends: trends.collect() })
    }

    /// The same cells in a narrower order, without the kinds that it has no place for.
    pub fn in_order(&self, order: &Succession) -> Self {
        let possible = order.possible();
        let kinds: Vec<Shape> = members(possible).map(|kind| self.kinds[kind].clone()).collect();
        let position = |kind: usize| (possible & ((1 << kind) - 1)).count_ones() as usize;
        let positions: Vec<usize> = (0..self.kinds.len()).map(position).collect();
        Self { order: Some(order.renumbered(&positions, kinds.len())), kinds, trends: self.trends.clone() }
    }

    /// A hash of which kinds there are, and of which come first and last.
    pub fn partition(&self) -> u64 {
        let hash =
            |kinds: Kinds| members(kinds).fold(0, |sum: u64, kind| sum.wrapping_add(self.kinds[kind].skeleton().hash));
        let of_order = |order: &Succession| {
            hash(order.first) ^ hash(order.last).rotate_left(21) ^ hash(order.possible()).rotate_left(42)
        };
        self.order.as_ref().map_or(0, of_order)
    }
}
