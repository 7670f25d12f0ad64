//! `slh manual`: the man page, which is made from the same text as `--help`.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_mangen::Man;

use crate::args::Cli;

/// One page, with a section for each command.
pub fn write(out: &mut dyn Write) -> io::Result<()> {
    let command = Cli::command();
    Man::new(command.clone()).render(out)?;
    for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
        let (page, mut options) = (Man::new(subcommand.clone()), Vec::new());
        page.render_description_section(&mut options)?;
        page.render_options_section(&mut options)?;
        writeln!(out, ".SH SLH {}", subcommand.get_name().to_uppercase())?;
        out.write_all(String::from_utf8_lossy(&options).replace("\n.SH ", "\n.SS ").as_bytes())?;
    }
    Ok(())
}
