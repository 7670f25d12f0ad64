//! The report on one group, with spans in the place of lines and quotations. It stays right when the text moves, so it
//! can be cached for the group alone.

use slh_core::program::Caveat;
use slh_core::source::Span;
use slh_proto::v1;

/// No message has this character, since no name does.
const MARK: char = '\0';

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct GroupReport {
    #[prost(message, required, tag = "1")]
    pub report: v1::FileReport,
    /// The assumptions that were contradictory every time a run got there, and those that were not.
    #[prost(message, repeated, tag = "2")]
    pub contradictory: Vec<v1::Location>,
    #[prost(message, repeated, tag = "3")]
    pub consistent: Vec<v1::Location>,
}

pub(super) fn location(span: Span) -> v1::Location {
    v1::Location { line: span.start, column: span.end, ..v1::Location::default() }
}

pub(super) fn span(location: Option<&v1::Location>) -> Span {
    location.map_or(Span::default(), |location| Span { start: location.line, end: location.column })
}

/// Stands for the source text at the span.
pub(super) fn quote(span: Span) -> String {
    format!("{MARK}{} {}", span.start, span.end)
}

/// The reason, with the place that is to blame.
pub(super) fn reason(caveat: &Caveat) -> String {
    let cause = caveat.cause.filter(|&cause| cause != Span::default());
    format!("{}{}", caveat.reason, cause.map(quote).unwrap_or_default())
}

/// Takes the span off the end of a quotation or a reason.
pub(super) fn take_span(text: &mut String) -> Option<Span> {
    let (words, span) = text.split_once(MARK)?;
    let (start, end) = span.split_once(' ')?;
    let span = Span { start: start.parse().ok()?, end: end.parse().ok()? };
    text.truncate(words.len());
    Some(span)
}

impl GroupReport {
    pub fn move_spans(&mut self, moved: impl Fn(Span) -> Span) {
        for place in self.report.locations_mut().chain(&mut self.contradictory).chain(&mut self.consistent) {
            *place = location(moved(span(Some(place))));
        }
        for check in &mut self.report.checks {
            for text in check.counterexample.iter_mut().map(|it| &mut it.false_conjunct).chain([&mut check.reason]) {
                if let Some(span) = take_span(text) {
                    *text += &quote(moved(span));
                }
            }
        }
    }
}
