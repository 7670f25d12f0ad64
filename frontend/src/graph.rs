//! Strongly connected components, for call graphs and control flow.

use rustc_hash::FxHashMap;

/// The components of the graph on `nodes`, each before those it leads to. Edges to other nodes are ignored.
pub fn components(nodes: &[usize], successors: impl Fn(usize) -> Vec<usize>) -> Vec<Vec<usize>> {
    const UNSEEN: usize = usize::MAX;
    const PLACED: usize = usize::MAX - 1;
    // Gabow's path-based algorithm; an open node maps to its position in `open`.
    let mut state: FxHashMap<usize, usize> = nodes.iter().map(|&node| (node, UNSEEN)).collect();
    let (mut open, mut boundaries, mut found) = (Vec::new(), Vec::new(), Vec::new());
    let mut path = vec![(None, nodes.iter().rev().copied().collect::<Vec<_>>())];
    while let Some((position, unvisited)) = path.last_mut() {
        match unvisited.pop().map(|node| (node, state.get(&node).copied())) {
            Some((node, Some(UNSEEN))) => {
                state.insert(node, open.len());
                boundaries.push(open.len());
                path.push((Some(open.len()), successors(node)));
                open.push(node);
            }
            Some((_, Some(PLACED) | None)) => {}
            Some((_, Some(earlier))) => while boundaries.pop_if(|boundary| *boundary > earlier).is_some() {},
            None => {
                if let Some(start) = boundaries.pop_if(|boundary| Some(*boundary) == *position) {
                    let component = open.split_off(start);
                    state.extend(component.iter().map(|&node| (node, PLACED)));
                    found.push(component);
                }
                path.pop();
            }
        }
    }
    found.reverse();
    found
}
