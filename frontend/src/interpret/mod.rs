//! The interpreter, which defines the IR. It touches nothing of the host, and its steps and memory are bounded.
//!
//! It shows only real runs. Where the program leaves a value open, it asks a question. Where it cannot know a value, that
//! value is *unknown*, and a branch, an address or a check that depends on it ends the run without a verdict.
//!
//! | Layer | Modules |
//! | --- | --- |
//! | Values and bytes | `value`, `byte`, `memory`, `encoding`, `arithmetic`, `addresses` |
//! | What is left open | `setting`, `answers`, `inputs`, `conventions`, `shape`, `outside` |
//! | One instruction | `world`, `operations`, `instruction`, `shortcut`, `formula`, `libc`, `external` |
//! | One run | `program`, `routine`, `stack`, `machine`, `annotations`, `permit`, `leaks`, `history`, `run` |
//! | Its users | `search`, `sampler`, `execute`, and for a run that is shown `trace`, `drawing`, `origins`, `journal`, `harness` |

mod addresses;
mod annotations;
mod answers;
mod arithmetic;
mod byte;
mod cause;
mod conventions;
mod drawing;
mod encoding;
mod execute;
mod external;
mod fingerprint;
mod formula;
mod grant;
mod harness;
mod history;
mod input_heap;
mod inputs;
mod instruction;
mod journal;
mod jumps;
mod leaks;
mod libc;
mod loops;
mod machine;
mod memory;
mod observer;
mod operations;
mod origins;
mod outside;
mod permit;
mod program;
mod routine;
mod run;
mod sampler;
mod search;
mod setting;
mod shape;
mod shortcut;
mod stack;
mod stop;
#[cfg(test)]
mod tests;
mod timeline;
mod trace;
mod value;
mod world;

pub use answers::Script;
pub use conventions::{Convention, Conventions};
pub use execute::{Ending, Execution, execute};
pub use harness::Harness;
pub use search::{Search, follow, search, search_without_input};
pub use setting::{Cleanup, Endings, InputId, InputPointer, Inputs, Question, Site, Start};
pub use stop::Limits;
pub use trace::{Step, Trace, trace};
