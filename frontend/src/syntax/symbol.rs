//! Punctuation, keywords and names as small numbers, so that later stages neither hash nor compare strings.

use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(u32);

macro_rules! symbols {
    (punctuation: $($mark:ident $mark_text:literal)*; words: $($word:ident $text:literal $(| $other:literal)*,)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($mark,)* $($word,)* }

        /// The symbols that every file has.
        pub mod sym {
            use super::{Position, Symbol};
            $(pub const $mark: Symbol = Symbol(Position::$mark as u32);)*
            $(pub const $word: Symbol = Symbol(Position::$word as u32);)*
        }

        const TEXTS: &[&str] = &[$($mark_text,)* $($text,)*];

        fn known_word(text: &str) -> Option<Symbol> {
            match text {
                $($text $(| $other)* => Some(sym::$word),)*
                _ => None,
            }
        }
    };
}

symbols! {
    punctuation:
    NONE "" OPEN_PAREN "(" CLOSE_PAREN ")" OPEN_BRACKET "[" CLOSE_BRACKET "]" OPEN_BRACE "{" CLOSE_BRACE "}"
    COMMA "," SEMICOLON ";" COLON ":" QUESTION "?" DOT "." ARROW "->" ELLIPSIS "..." RANGE ".." TILDE "~" BANG "!"
    INCREMENT "++" DECREMENT "--" PLUS "+" MINUS "-" STAR "*" SLASH "/" PERCENT "%" AMPERSAND "&" BAR "|" CARET "^"
    SHIFT_LEFT "<<" SHIFT_RIGHT ">>" AND "&&" OR "||" IMPLIES "==>" IFF "<==>"
    EQ "==" NE "!=" LT "<" LE "<=" GT ">" GE ">="
    ASSIGN "=" PLUS_ASSIGN "+=" MINUS_ASSIGN "-=" STAR_ASSIGN "*=" SLASH_ASSIGN "/=" PERCENT_ASSIGN "%="
    AMPERSAND_ASSIGN "&=" BAR_ASSIGN "|=" CARET_ASSIGN "^=" SHIFT_LEFT_ASSIGN "<<=" SHIFT_RIGHT_ASSIGN ">>=";
    words:
    // From here to `ATTRIBUTE`, the keywords that can start a declaration.
    VOID "void", BOOL "_Bool", CHAR "char", SHORT "short", INT "int", LONG "long", INT128 "__int128",
    FLOAT "float", DOUBLE "double", SIGNED "signed" | "__signed" | "__signed__", UNSIGNED "unsigned",
    COMPLEX "_Complex" | "__complex" | "__complex__", STRUCT "struct", UNION "union", ENUM "enum",
    TYPEOF "typeof" | "__typeof" | "__typeof__", TYPEOF_UNQUAL "__typeof_unqual__" | "__typeof_unqual",
    AUTO_TYPE "__auto_type", TYPEDEF "typedef", EXTERN "extern", STATIC "static", AUTO "auto", REGISTER "register",
    THREAD_LOCAL "_Thread_local" | "__thread", INLINE "inline" | "__inline" | "__inline__", NORETURN "_Noreturn",
    CONST "const" | "__const" | "__const__", VOLATILE "volatile" | "__volatile" | "__volatile__",
    RESTRICT "restrict" | "__restrict" | "__restrict__", ATOMIC "_Atomic",
    NULLABILITY "_Nullable" | "_Nonnull" | "_Null_unspecified", ALIGNAS "_Alignas",
    ATTRIBUTE "__attribute__" | "__attribute",
    IF "if", ELSE "else", WHILE "while", DO "do", FOR "for", SWITCH "switch", CASE "case", DEFAULT "default",
    GOTO "goto", BREAK "break", CONTINUE "continue", RETURN "return", SIZEOF "sizeof", ALIGNOF "_Alignof",
    GNU_ALIGNOF "__alignof__" | "__alignof", GENERIC "_Generic", STATIC_ASSERT "_Static_assert",
    ASM "asm" | "__asm" | "__asm__", EXTENSION "__extension__", LABEL "__label__", REAL "__real__" | "__real",
    IMAGINARY "__imag__" | "__imag", OFFSETOF "__builtin_offsetof", VA_ARG "__builtin_va_arg",
    TYPES_COMPATIBLE "__builtin_types_compatible_p", CONVERT_VECTOR "__builtin_convertvector",
    OLD "\\old", AT "\\at", RESULT "\\result",
    // From here on, names that a program may declare for itself. Those up to `LIST` start as types.
    BOOL_NAME "bool", VA_LIST "__builtin_va_list", INT128_T "__int128_t", UINT128_T "__uint128_t",
    FLOAT16 "_Float16", FP16 "__fp16", BF16 "__bf16", FLOAT32 "_Float32", FLOAT32X "_Float32x", FLOAT64 "_Float64",
    FLOAT64X "_Float64x", FLOAT80 "__float80", FLOAT128 "_Float128", GNU_FLOAT128 "__float128",
    DECIMAL32 "_Decimal32", DECIMAL64 "_Decimal64", DECIMAL128 "_Decimal128", LIST "List",
    MAIN "main", NEXT "next", DATA "data",
}

impl Symbol {
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn is_name(self) -> bool {
        self >= sym::BOOL_NAME
    }

    pub fn is_specifier(self) -> bool {
        (sym::VOID..=sym::ATTRIBUTE).contains(&self)
    }

    /// The names of the types that the compiler declares. The dialect has `List` besides.
    pub fn built_in_types() -> impl Iterator<Item = Self> {
        (sym::BOOL_NAME.0..sym::LIST.0).map(Self)
    }

    /// The text of punctuation or a keyword.
    pub fn spelling(self) -> &'static str {
        TEXTS.get(self.index()).copied().unwrap_or_default()
    }
}

#[derive(Default)]
pub struct Interner<'a> {
    symbols: FxHashMap<&'a str, Symbol>,
    names: Vec<&'a str>,
}

impl<'a> Interner<'a> {
    /// `is_reserved` is asked once about each keyword, since older standards leave some of them free.
    pub fn intern(&mut self, text: &'a str, is_reserved: impl FnOnce(&str) -> bool) -> Symbol {
        *self.symbols.entry(text).or_insert_with(|| match known_word(text) {
            Some(keyword) if is_reserved(text) => keyword,
            _ => {
                self.names.push(text);
                Symbol((TEXTS.len() + self.names.len() - 1) as u32)
            }
        })
    }

    /// The symbol of a word that the file has.
    pub fn find(&self, text: &str) -> Option<Symbol> {
        self.symbols.get(text).copied()
    }

    pub fn text(&self, symbol: Symbol) -> &'a str {
        TEXTS.get(symbol.index()).copied().unwrap_or_else(|| self.names[symbol.index() - TEXTS.len()])
    }
}
