//! Nested scopes for one namespace: a table by symbol, and a log of what each declaration hid.

use super::symbol::Symbol;

pub struct Scopes<T> {
    /// Each meaning with the depth of the scope that gave it.
    meanings: Vec<Option<(T, u32)>>,
    hidden: Vec<(Symbol, Option<(T, u32)>)>,
    /// Where each open scope starts in the log.
    starts: Vec<usize>,
}

impl<T> Default for Scopes<T> {
    fn default() -> Self {
        Self { meanings: Vec::new(), hidden: Vec::new(), starts: Vec::new() }
    }
}

impl<T: Copy> Scopes<T> {
    pub fn open(&mut self) {
        self.starts.push(self.hidden.len());
    }

    pub fn close(&mut self) {
        let start = self.starts.pop().unwrap_or(0);
        for (name, meaning) in self.hidden.drain(start..).rev() {
            self.meanings[name.index()] = meaning;
        }
    }

    /// The outermost scope, which is never closed, has the depth 0.
    pub fn depth(&self) -> u32 {
        self.starts.len() as u32
    }

    pub fn bind(&mut self, name: Symbol, meaning: T) {
        if name.index() >= self.meanings.len() {
            self.meanings.resize(name.index() + 32, None);
        }
        let depth = self.depth();
        let hidden = self.meanings[name.index()].replace((meaning, depth));
        if depth > 0 {
            self.hidden.push((name, hidden));
        }
    }

    pub fn get(&self, name: Symbol) -> Option<T> {
        self.meanings.get(name.index())?.map(|(meaning, _)| meaning)
    }

    /// What the innermost scope itself says.
    pub fn get_local(&self, name: Symbol) -> Option<T> {
        self.meanings.get(name.index())?.filter(|&(_, depth)| depth == self.depth()).map(|(meaning, _)| meaning)
    }
}
