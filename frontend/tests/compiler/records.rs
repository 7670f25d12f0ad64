//! Random structs and unions: their layouts, and the bytes that random initializers give them.

use fastrand::Rng;
use slh_frontend::ir::TypeKind;

use crate::{cc, compare_runs, translate};

const RECORDS: usize = 250;
const INTEGERS: [(&str, u32); 8] = [
    ("char", 8),
    ("unsigned char", 8),
    ("short", 16),
    ("int", 32),
    ("unsigned", 32),
    ("long long", 64),
    ("_Bool", 1),
    ("enum small", 8),
];
const OTHERS: [&str; 7] = ["float", "double", "long double", "long", "void *", "wide_short", "loose_int"];
const PRELUDE: &str = "enum __attribute__((packed)) small { SMALL = 200 };
    typedef short __attribute__((aligned(8))) wide_short; typedef int __attribute__((aligned(2))) loose_int;\n";

struct Member {
    name: String,
    length: Option<usize>,
    record: Option<usize>,
}

struct Generator {
    random: Rng,
    records: Vec<Vec<Member>>,
    /// clang differs from gcc on aligned bit-fields, and on what follows a value that has no place.
    is_clang: bool,
    text: String,
}

impl Generator {
    fn new(seed: u64) -> Self {
        let is_clang = cc(&["-E", "-dM"], "").contains("__clang__");
        let mut generator = Self { random: Rng::with_seed(seed), records: Vec::new(), is_clang, text: PRELUDE.into() };
        (0..RECORDS).for_each(|_| generator.record());
        generator
    }

    fn attribute(&mut self) -> String {
        match self.random.u8(..12) {
            0 => "__attribute__((packed))".into(),
            1 => format!("__attribute__((aligned({})))", 1 << self.random.u8(..5)),
            _ => String::new(),
        }
    }

    fn record(&mut self) {
        let (number, is_union, mut members, mut inside) =
            (self.records.len(), self.random.u8(..5) == 0, Vec::new(), String::new());
        for position in 0..self.random.usize(1..7) {
            let (name, attribute) = (format!("m{position}"), self.attribute());
            let (integer, bits) = INTEGERS[self.random.usize(..INTEGERS.len())];
            let mut member = Member { name: name.clone(), length: None, record: None };
            inside += &match self.random.u8(..10) {
                0 if position > 0 => {
                    inside += &format!("{integer} : {}; ", self.random.u32(..=bits));
                    continue;
                }
                1..4 if self.is_clang && attribute.contains("aligned") => format!("{integer} {name}; "),
                1..4 => format!("{integer} {name} : {} {attribute}; ", self.random.u32(1..=bits)),
                4 => format!("{} {name} {attribute}; ", OTHERS[self.random.usize(..OTHERS.len())]),
                kind => {
                    member.record = (kind < 7 && number > 0).then(|| self.random.usize(..number.min(20)));
                    member.length = (self.random.u8(..3) == 0).then(|| self.random.usize(1..4));
                    let ty = member.record.map_or(integer.into(), |inner| format!("t{inner}"));
                    format!(
                        "{ty} {name}{} {attribute}; ",
                        member.length.map_or(String::new(), |length| format!("[{length}]"))
                    )
                }
            };
            members.push(member);
        }
        let packing = if self.random.u8(..6) == 0 { format!(", {}", 1 << self.random.u8(..4)) } else { String::new() };
        let (keyword, attribute) = (if is_union { "union" } else { "struct" }, self.attribute());
        self.text += &format!(
            "#pragma pack(push{packing})\ntypedef {keyword} {{ {inside}}} {attribute} t{number};\n#pragma pack(pop)\n"
        );
        self.records.push(members);
    }

    /// Designators of any depth, each followed by values without braces.
    fn initializer(&mut self, record: usize) -> String {
        let mut items = Vec::new();
        for _ in 0..self.random.usize(1..5) {
            let (mut path, mut inner) = (String::new(), Some(record));
            while let Some(current) = inner
                && (path.is_empty() || self.random.u8(..4) > 0)
            {
                let members = &self.records[current];
                let member = &members[self.random.usize(..members.len())];
                path += &format!(".{}", member.name);
                if let Some(length) = member.length {
                    let first = self.random.usize(..length);
                    path += &if self.random.u8(..4) == 0 {
                        format!("[{first} ... {}]", length - 1)
                    } else {
                        format!("[{first}]")
                    };
                }
                inner = member.record;
            }
            let value = match inner {
                Some(inner) if self.random.bool() => self.initializer(inner),
                _ => self.random.u8(1..).to_string(),
            };
            items.push(format!("{path} = {value}"));
            // After a range, gcc and clang go on at different places.
            let more = if path.contains("...") || self.is_clang { 0 } else { self.random.usize(..3) };
            items.extend((0..more).map(|_| self.random.u8(1..).to_string()));
        }
        format!("{{{}}}", items.join(", "))
    }
}

#[test]
fn sizes_alignments_and_offsets_are_the_compilers() {
    let generator = Generator::new(1);
    let uses: String =
        (0..RECORDS).map(|number| format!("t{number} v{number}; char a{number}[_Alignof(t{number})];\n")).collect();
    let targets: &[&[&str]] = if cfg!(target_arch = "x86_64") { &[&[], &["-m32"]] } else { &[&[]] };
    for flags in targets {
        let (module, mut text) = (translate(flags, &(generator.text.clone() + &uses)), generator.text.clone());
        for (number, pair) in module.globals.chunks(2).enumerate() {
            let [size, alignment] = [&pair[0], &pair[1]].map(|global| global.size.unwrap());
            text +=
                &format!("_Static_assert(sizeof(t{number}) == {size} && _Alignof(t{number}) == {alignment}, \"\");\n");
            let TypeKind::Record(record) = &module[pair[0].ty].kind else { panic!("not a record") };
            for member in record.members.iter().filter(|member| member.bit_field.is_none()) {
                let (name, offset) = (member.name.as_ref().unwrap(), member.offset);
                text += &format!("_Static_assert(__builtin_offsetof(t{number}, {name}) == {offset}, \"\");\n");
            }
        }
        cc(&[flags, &["-fsyntax-only"][..]].concat(), &text);
    }
}

#[test]
fn initializers_give_the_compilers_bytes() {
    let mut generator = Generator::new(2);
    // The interpreter keeps a pointer's bytes abstract.
    let (mut text, mut calls) = (generator.text.replace("void *", "long "), String::new());
    text += "int printf(const char *, ...); static void show(const char *name, const void *object, int size) {
        printf(\"%s\", name); for (int i = 0; i < size; i++) printf(\" %x\", ((unsigned char *)object)[i]); printf(\"\\n\"); }\n";
    for number in 0..RECORDS {
        let initializer = generator.initializer(number);
        text += &format!("t{number} v{number} = {initializer};\n");
        calls += &format!("show(\"t{number} {initializer}\", &v{number}, sizeof v{number});\n");
    }
    compare_runs("initializers", &format!("{text} int main(void) {{ {calls} }}"));
}
