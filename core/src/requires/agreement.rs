//! The ways in which the members of a list's header may agree, and the clauses that say so.

use slh_frontend::ir::{PathFunction, TypeId};

use super::claim::{Claim, Claims};
use super::paths::PathId;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Relation {
    /// The member is the list's last cell. If it is not `is_cleared`, it means nothing while the list is empty.
    Tail {
        is_cleared: bool,
    },
    Length,
    /// The member starts a list of its own.
    Apart,
}

/// How a member of a struct relates to the list that another starts. All three are offsets.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Agreement {
    pub record: TypeId,
    pub head: u64,
    pub link: u64,
    pub member: u64,
    pub relation: Relation,
}

impl Agreement {
    /// What the claims say, for a reader.
    pub fn describe(self, claims: Claims<'_>, holder: PathId) -> Option<String> {
        let (head, member) = (claims.member(holder, self.head)?.text, claims.member(holder, self.member)?.text);
        Some(match self.relation {
            Relation::Tail { is_cleared: true } => {
                format!("`{member}` is the last cell of the list `{head}`, or NULL if that is empty")
            }
            Relation::Tail { is_cleared: false } => {
                format!("`{member}` is the last cell of the list `{head}`, unless that is empty")
            }
            Relation::Length => format!("`{member}` is the length of the list `{head}`"),
            Relation::Apart => format!("the lists `{head}` and `{member}` share no cell"),
        })
    }

    pub fn claims(self, claims: Claims<'_>, holder: PathId, head: PathId) -> Option<Vec<Claim>> {
        let member = claims.member(holder, self.member)?;
        let path = |function, other| claims.path(function, self.link, head, Some(other));
        Some(match self.relation {
            Relation::Length => vec![member.equals(path(PathFunction::Length, Claim::null()))],
            Relation::Apart => vec![path(PathFunction::Disjoint, member)],
            Relation::Tail { is_cleared } => {
                let tail = claims.paths.loaded(holder, self.member)?;
                let last = [
                    claims.is_not_null(tail),
                    path(PathFunction::IsPath, member),
                    claims.member(tail, self.link)?.equals(Claim::null()),
                ];
                let mut all: Vec<Claim> = last.into_iter().map(|claim| claims.is_null(head).or(claim)).collect();
                all.extend(is_cleared.then(|| claims.is_not_null(head).or(claims.is_null(tail))));
                all
            }
        })
    }
}
