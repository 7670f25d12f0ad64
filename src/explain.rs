//! What each kind of finding means. The manual's page is the one source, for `slh explain` and for SARIF's rules too.

const PAGE: &str = include_str!("../docs/checks.md");

pub struct Explanation {
    pub code: &'static str,
    pub title: &'static str,
    /// In Markdown: a paragraph that says what it means, and then an example with its mend.
    pub text: &'static str,
}

impl Explanation {
    /// Each section of the page has a heading of the form ``## `code`: Title``.
    pub fn all() -> impl Iterator<Item = Self> {
        PAGE.split("\n## `").skip(1).filter_map(|section| {
            let (code, rest) = section.split_once("`: ")?;
            let (title, text) = rest.split_once('\n')?;
            Some(Self { code, title, text: text.trim() })
        })
    }

    pub fn of(code: &str) -> Option<Self> {
        Self::all().find(|explanation| explanation.code == code)
    }

    /// The first paragraph, on one line.
    pub fn summary(&self) -> String {
        self.text.split("\n\n").next().unwrap_or_default().replace('\n', " ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_is_explained_within_githubs_limits() {
        for code in crate::report::check_codes().chain(["input".into(), "warning".into()]) {
            let explanation = Explanation::of(&code).unwrap_or_else(|| panic!("{code} has no section"));
            assert!((20..=1024).contains(&explanation.summary().len()), "{code}");
        }
    }
}
