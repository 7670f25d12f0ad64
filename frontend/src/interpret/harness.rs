//! Writes a run as C that makes the compiled program go the same way.
//!
//! The text is compiled after the source file, in one unit with it, so it can call `static` functions too. It builds the
//! run's inputs, and stands in for the functions that gave it input, by the linker's `--wrap`.

use std::collections::BTreeMap;

use super::answers::Logged;
use super::journal::{Exchange, Giver, Journal};
use super::memory::Location;
use super::setting::Start;
use super::shape;
use super::value::{ObjectId, Value};
use crate::ir::{GlobalId, Integer, Module, Op, Passing, Scalar, TypeId, TypeKind};

/// A run with more inputs is no help in a debugger.
const MAX_INPUTS: usize = 20_000;

pub struct Harness {
    pub text: String,
    /// The functions that it replaces.
    pub wrapped: Vec<String>,
}

/// All that the run has got from outside.
pub struct Record<'r> {
    pub module: &'r Module,
    pub start: Start<'r>,
    pub journal: &'r Journal,
    pub log: &'r [Logged],
    /// By [`GlobalId`].
    pub globals: &'r [Option<ObjectId>],
}

const REPLAY: &str = r#"
/* What one call gives the program. */
struct slh_call { long long result; struct { const char *bytes; unsigned long size; } read[SLH_READS]; };

/* The run ends where the calls do. */
#define SLH_NEXT(calls) ({ \
  static unsigned long next; \
  if (next == sizeof calls / sizeof *calls) __builtin_exit(0); \
  &calls[next++]; })
"#;

const SCAN: &str = "  __builtin_va_list targets;
  __builtin_va_start(targets, format);
  for (int i = 0; i < SLH_READS && call->read[i].bytes; i++)
    __builtin_memcpy(__builtin_va_arg(targets, void *), call->read[i].bytes, call->read[i].size);
  __builtin_va_end(targets);
  return call->result;
";

const GET_LINE: &str = "  if (!call->read[0].bytes) return 0;
  __builtin_memcpy(line, call->read[0].bytes, call->read[0].size + 1);
  return line;
";

/// The other functions that get a replacement of their own.
const KNOWN: [&str; 5] = ["scanf", "fscanf", "fgets", "gets", "fopen"];

/// The allocators, with their parameters and how they pass them on.
const ALLOCATORS: [(&str, &str, &str); 4] = [
    ("malloc", "__SIZE_TYPE__ size", "size"),
    ("calloc", "__SIZE_TYPE__ count, __SIZE_TYPE__ size", "count, size"),
    ("realloc", "void *old, __SIZE_TYPE__ size", "old, size"),
    ("strdup", "const char *text", "text"),
];

fn literal(bytes: &[u8]) -> String {
    let is_plain = |byte: u8| byte == b' ' || byte.is_ascii_graphic() && !b"\"\\?".contains(&byte);
    let spell = |&byte: &u8| if is_plain(byte) { char::from(byte).into() } else { format!("\\{byte:03o}") };
    format!("\"{}\"", bytes.iter().map(spell).collect::<Vec<String>>().concat())
}

fn number(value: i128) -> String {
    match i32::try_from(value) {
        Ok(small) if small != i32::MIN => small.to_string(),
        _ => format!("{:#x}ull", value as u64),
    }
}

fn type_name(scalar: Scalar) -> String {
    match scalar {
        Scalar::Int(Integer { bits, signed }) => {
            format!("__{}INT{}_TYPE__", if signed { "" } else { "U" }, bits.max(8))
        }
        Scalar::Float { bytes } => if bytes == 4 { "float" } else { "double" }.into(),
        Scalar::Pointer => "void *".into(),
    }
}

/// The names under which SV-COMP's tasks, and `slh.h`, ask for such a number.
fn nondet_names(ty: Integer) -> Vec<String> {
    let types: &[&str] = match (ty.bits, ty.signed) {
        (1, _) => &["bool"],
        (8, true) => &["char"],
        (8, false) => &["uchar"],
        (16, true) => &["short"],
        (16, false) => &["ushort"],
        (32, true) => &["int"],
        (32, false) => &["uint"],
        (_, true) => &["long", "longlong"],
        (_, false) => &["ulong", "ulonglong", "size_t"],
    };
    let own = (types[0] == "int").then(|| "nondet".into());
    types.iter().map(|name| format!("__VERIFIER_nondet_{name}")).chain(own).collect()
}

impl Record<'_> {
    /// `None` if the run has an input that C cannot easily name, such as a struct that is passed by value.
    pub fn harness(&self) -> Option<Harness> {
        if self.log.len() + self.journal.exchanges.len() > MAX_INPUTS {
            return None;
        }
        let mut harness = Harness { text: String::new(), wrapped: Vec::new() };
        self.write_givers(&mut harness)?;
        let bodies = self.module.functions.iter().flat_map(|function| &function.body);
        if bodies.flat_map(|body| body.instructions()).any(|it| matches!(it.op, Op::Assume(_))) {
            for name in ["assume", "__VERIFIER_assume"] {
                harness.text += &format!("\nvoid __wrap_{name}(int holds) {{ if (!holds) __builtin_exit(0); }}\n");
                harness.wrapped.push(name.into());
            }
        }
        if !self.start.is_program {
            harness.text += &self.caller()?;
            harness.wrapped.push("main".into());
        } else if let Some(&Value::Int(count @ 0..)) = self.journal.entries.first()?.arguments.first() {
            harness.text += &self.command_line(count as usize);
            harness.wrapped.push("main".into());
        }
        Some(harness)
    }

    fn call(&self, exchange: &Exchange) -> String {
        let result = match exchange.result {
            Some(Value::Int(result)) => number(result),
            Some(value @ Value::Pointer(_)) => u8::from(!value.is_null()).to_string(),
            _ => "0".into(),
        };
        let read = |entry: &Logged| match entry {
            Logged::ReadBytes(bytes) => format!("{{{}, {}}}", literal(bytes), bytes.len()),
            Logged::ReadNumber(value, scalar) => match self.value(*value) {
                Some(value) => {
                    let ty = type_name(*scalar);
                    format!("{{(const char *)&(const {ty}){{{value}}}, sizeof({ty})}}")
                }
                None => "{\"\", 0}".into(),
            },
            _ => String::new(),
        };
        let read: Vec<String> = exchange.read.iter().map(read).collect();
        if read.is_empty() { format!("{{{result}}}") } else { format!("{{{result}, {{{}}}}}", read.join(", ")) }
    }

    fn write_givers(&self, Harness { text, wrapped }: &mut Harness) -> Option<()> {
        let mut calls: BTreeMap<Vec<String>, Vec<String>> = BTreeMap::new();
        for exchange in &self.journal.exchanges {
            let names = match exchange.giver {
                Giver::Function(id) => vec![self.module[id].name.to_string()],
                Giver::Nondet(ty) => nondet_names(ty),
                Giver::Callback => vec!["slh_callback".into()],
            };
            let is_known = ALLOCATORS.iter().any(|it| it.0 == names[0]) || KNOWN.contains(&&*names[0]);
            if !is_known && !exchange.read.is_empty() {
                return None;
            }
            // Only the library itself can make what it returns a pointer to.
            if is_known || exchange.result.is_some_and(|result| result.object().is_none()) {
                calls.entry(names).or_default().push(self.call(exchange));
            }
        }
        if let Some(most) = self.journal.exchanges.iter().map(|exchange| exchange.read.len().max(1)).max() {
            *text += &format!("\n#define SLH_READS {most}\n{REPLAY}");
        }
        for (mut names, calls) in calls {
            let name = names[0].clone();
            let allocator = ALLOCATORS.iter().find(|allocator| allocator.0 == name);
            let (result, parameters, body) = match (&*name, allocator) {
                (_, Some((_, parameters, arguments))) => {
                    *text += &format!("\nvoid *__real_{name}({parameters});");
                    ("void *", *parameters, format!("  return call->result ? __real_{name}({arguments}) : 0;\n"))
                }
                ("scanf", _) => ("int ", "const char *format, ...", SCAN.into()),
                ("fscanf", _) => ("int ", "void *file, const char *format, ...", SCAN.into()),
                ("fgets", _) => ("char *", "char *line", GET_LINE.into()),
                ("gets", _) => (
                    "char *",
                    "char *line",
                    GET_LINE.replace("return line;", "line[__builtin_strcspn(line, \"\\n\")] = 0;\n  return line;"),
                ),
                ("fopen", _) => {
                    *text += "\nvoid *__real_fopen(const char *name, const char *mode);";
                    ("void *", "void", "  return call->result ? __real_fopen(\"/dev/null\", \"r+\") : 0;\n".into())
                }
                _ => ("long long ", "void", "  return call->result;\n".into()),
            };
            if name.ends_with("scanf") {
                // glibc's headers rename these.
                names.extend([format!("__isoc99_{name}"), format!("__isoc23_{name}")]);
            }
            *text += &format!(
                "\nstatic const struct slh_call slh_calls_{name}[] = {{\n  {}\n}};\n{result}__wrap_{name}({parameters}) {{\n  const struct slh_call *call = SLH_NEXT(slh_calls_{name});\n{body}}}\n",
                calls.join(",\n  ")
            );
            for alias in &names[1..] {
                *text +=
                    &format!("__typeof__(__wrap_{name}) __wrap_{alias} __attribute__((alias(\"__wrap_{name}\")));\n");
            }
            wrapped.extend(names.into_iter().filter(|name| name != "slh_callback"));
        }
        Some(())
    }

    fn objects(&self) -> impl Iterator<Item = (ObjectId, u64, Option<TypeId>, Option<&Vec<u8>>)> {
        self.log.iter().filter_map(|entry| match entry {
            Logged::Object { id, size, ty, text } => Some((*id, *size, *ty, text.as_ref())),
            _ => None,
        })
    }

    fn value(&self, value: Value) -> Option<String> {
        match value {
            Value::Int(value) => Some(number(value)),
            Value::Float(value) => Some(format!("{value:?}")),
            _ if value.is_null() => Some("0".into()),
            _ => match self.objects().position(|object| Some(object.0) == value.object()) {
                Some(position) => Some(format!("slh_input[{position}]")),
                None => {
                    value.object()?;
                    let position = self.journal.entries.iter().position(|call| call.result == Some(value));
                    position.map(|position| format!("slh_result[{position}]"))
                }
            },
        }
    }

    /// A statement that sets a part of an input, and a definition if that is a global of another file.
    fn content(&self, at: Location, value: &str, scalar: Scalar) -> Option<(String, String)> {
        let (mut definition, input) = (String::new(), self.objects().enumerate().find(|(_, it)| it.0 == at.object));
        let (base, ty) = match input {
            Some((position, (_, _, ty, _))) => (format!("slh_input[{position}]"), ty),
            None => {
                let global = &self.module[GlobalId(self.globals.iter().position(|&it| it == Some(at.object))? as u32)];
                let (Some(name), None) = (global.name.as_deref(), &global.owner) else { return None };
                if global.initial.is_none() {
                    definition = format!("__typeof__({name}) {name};\n");
                }
                (format!("&{name}"), Some(global.ty))
            }
        };
        let members = ty.and_then(|ty| shape::record(self.module, ty)).map_or(&[][..], |record| &record.members);
        let member = members.iter().find(|member| member.offset == at.offset as u64).and_then(|it| it.name.as_deref());
        let comment = member.map(|name| format!(" /* {name} */")).unwrap_or_default();
        Some((format!("  SLH_SET({base}, {}, {}, {value});{comment}\n", at.offset, type_name(scalar)), definition))
    }

    fn caller(&self) -> Option<String> {
        let (mut definitions, mut body) = (std::collections::BTreeSet::new(), String::new());
        let has_callback = self.journal.exchanges.iter().any(|exchange| exchange.giver == Giver::Callback);
        for (position, (_, size, ty, text)) in self.objects().enumerate() {
            let made = match (text, ty.map(|ty| shape::kind(self.module, ty))) {
                (Some(text), _) => format!("__builtin_strdup({})", literal(text)),
                (_, Some(TypeKind::Function)) if has_callback => "(void *)__wrap_slh_callback".into(),
                _ => format!("__builtin_calloc(1, {})", size.max(1)),
            };
            body += &format!("  slh_input[{position}] = {made};\n");
        }
        for entry in self.log {
            // What the run has left unknown may be anything, so it stays zero.
            if let Logged::Content(at, value, scalar) = *entry
                && value != Value::Unknown
            {
                let (statement, definition) = self.content(at, &self.value(value)?, scalar)?;
                body += &statement;
                definitions.insert(definition);
            }
        }
        for (position, call) in self.journal.entries.iter().enumerate() {
            let function = &self.module[call.function];
            if function.parameters.iter().any(|parameter| parameter.passing != Passing::Scalar) {
                return None;
            }
            let arguments: Vec<String> = call.arguments.iter().map(|it| self.value(*it)).collect::<Option<_>>()?;
            let is_kept = shape::pointee(self.module, function.result).is_some();
            let keep = if is_kept { format!("slh_result[{position}] = (void *)") } else { String::new() };
            body += &format!("  {keep}{}({});\n", function.name, arguments.join(", "));
        }
        Some(format!(
            "\n#define SLH_SET(object, offset, type, value) __builtin_memcpy((char *)(object) + (offset), &(type){{value}}, sizeof(type))\n\n\
             /* The caller holds these, so they are no leak. */\nvoid *slh_input[{}], *slh_result[{}];\n{}\n\
             int __wrap_main(void) {{\n{body}  return 0;\n}}\n",
            self.objects().count().max(1),
            self.journal.entries.len().max(1),
            definitions.into_iter().collect::<String>(),
        ))
    }

    /// The arguments that the run never reads are empty.
    fn command_line(&self, count: usize) -> String {
        let mut arguments = vec![literal(b""); count.min(MAX_INPUTS)];
        for entry in self.log {
            if let Logged::Content(at, value, _) = entry
                && let Some((.., Some(text))) = self.objects().find(|object| Some(object.0) == value.object())
                && let Some(argument) = arguments.get_mut(at.offset / usize::from(self.module.target.pointer_bytes))
            {
                *argument = literal(text);
            }
        }
        let list: String = arguments.iter().map(|text| format!("(char[]){{{text}}}, ")).collect();
        format!(
            "\nint __real_main(int, char **);\nint __wrap_main(void) {{\n  char *argv[] = {{{list}0}};\n  return __real_main({count}, argv);\n}}\n"
        )
    }
}
