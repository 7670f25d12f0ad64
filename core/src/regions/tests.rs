//! What the analysis concludes about the variables of small programs.

use slh_frontend::ir::{Dialect, Operand, Reg};

use super::{Analysis, Layout, NodeId};
use crate::passes::{self, Inlining, Unit};

const PRELUDE: &str = "void *malloc(unsigned long); void free(void *); void outside(void *); void look(const void *);
    unsigned long strlen(const char *); struct node { int key; struct node *next; };\n";

/// Analyses the body of a `main`, and hands over the layout with the node of each variable.
fn analyze(body: &str, examine: impl FnOnce(&Layout<'_>, &dyn Fn(&str) -> NodeId)) {
    let mut module =
        slh_frontend::translate(&format!("{PRELUDE}int main(int n) {{ {body} }}"), Dialect::C, 32).0.unwrap().module;
    let (graph, _) = passes::prepare(&mut module, None);
    let units = [Unit::of(&module, &graph, graph.groups(&module)[0][0], Inlining::Helpers).unwrap()];
    let layout = Layout::of(Analysis::of(&module, &units).unwrap(), false).unwrap();
    let node = |name: &str| {
        let register =
            units[0].body.registers.iter().position(|register| register.name.as_deref() == Some(name)).unwrap();
        layout.analysis.operand(0, Operand::Copy(Reg(register as u32)))
    };
    examine(&layout, &node);
}

#[test]
fn a_variable_lies_where_the_link_does_if_one_pointer_may_hold_either_address() {
    let body = "struct node *head = 0, **slot = &head, *cell; while (n--) { cell = *slot = malloc(16); slot = &cell->next; *slot = 0; }";
    analyze(body, |layout, node| {
        let (slot, cell) = (layout.shape(node("slot")), layout.shape(node("cell")));
        let region = &layout[slot.region.unwrap()];
        assert_eq!((slot.region, slot.parts[0].unwrap() - cell.parts[0].unwrap()), (cell.region, 8));
        assert_eq!(layout[region.link.unwrap()].bits.first, 8 * slot.parts[0].unwrap());
        assert!(!region.needs_bounds && !layout.is_linked_to(layout[node("head")].targets[0].object));
    });
}

#[test]
fn lists_that_never_meet_have_regions_of_their_own() {
    analyze("struct node *a = malloc(16), *b = malloc(16), *c = n ? a : malloc(16); free(b);", |layout, node| {
        let [a, b, c] = ["a", "b", "c"].map(|name| layout.shape(node(name)).region.unwrap());
        assert!(a == c && a != b && layout[b].may_end && !layout[a].may_end);
    });
}

#[test]
fn a_pointer_is_wild_only_where_data_overlaps_it() {
    let body = "int x; union { int *p; long n; } u; struct { int *p; char text[8]; } s;
        u.p = s.p = &x; u.n = n; s.text[n] = 1; int *punned = u.p, *beside = s.p;";
    analyze(body, |layout, node| {
        assert_eq!(["punned", "beside"].map(|name| layout[node(name)].wild.is_some()), [true, false])
    });
}

#[test]
fn outside_code_reaches_through_a_const_pointer_but_spares_its_object() {
    let body = "struct node a = {0}, b = {0}, c = {0}; a.next = &b; look(&a); struct node *spared = a.next, *behind = b.next, *apart = c.next;";
    analyze(body, |layout, node| {
        assert_eq!(["spared", "behind", "apart"].map(|name| layout[node(name)].wild.is_some()), [false, true, false])
    });
}

#[test]
fn only_an_index_that_is_not_evidently_inside_makes_pointers_carry_bounds() {
    analyze("int fixed[4], indexed[4]; fixed[3] = 0; indexed[n] = 0;", |layout, node| {
        let region = |name| &layout[layout.shape(node(name)).region.unwrap()];
        assert_eq!(
            ["fixed", "indexed"].map(|name| (region(name).needs_bounds, region(name).fields.len())),
            [(false, 1), (true, 4)]
        );
        assert!(region("fixed").is_promoted);
    });
}

#[test]
fn a_member_array_and_a_literal_share_a_text() {
    analyze(
        "struct { long id; char name[8]; } s = {0}; char *text = n ? s.name : \"none\"; strlen(text);",
        |layout, node| {
            let shape = layout.shape(node("text"));
            let texts = &layout[shape.region.unwrap()].texts;
            assert_eq!(
                (texts.len(), Some(layout[texts[0]].start), layout[texts[0]].ends.len()),
                (1, shape.parts[0], 2)
            );
        },
    );
}
