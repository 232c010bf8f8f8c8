//! The texts of `--help`, `--filters-help` and `--version`.

use super::table::OPTIONS;
use crate::cli::message::program;
use crate::cli::output_style::OutputStyle;
use crate::cli::version;

pub(super) fn version(style: OutputStyle) -> String {
    match style {
        OutputStyle::Machine => format!(
            "XZ_VERSION={0}\nLIBLZMA_VERSION={0}\n",
            version::XZ_UTILS.number()
        ),
        OutputStyle::Human => version::of_xz_utils("xz"),
    }
}

fn usage() -> String {
    format!(
        "Usage: {} [OPTION]... [FILE]...\n\
         Replaces each FILE by its compressed form, FILE.xz, or the other way round.\n\
         Without a FILE, or for -, it goes from standard input to standard output.\n",
        program()
    )
}

pub(super) fn short_help() -> String {
    format!("{}\n{}", usage(), OPTIONS.short_help())
}

pub(super) fn long_help() -> String {
    format!(
        "{}{}\nSizes take the suffixes KiB, MiB and GiB. The options in XZ_DEFAULTS and XZ_OPT\n\
         come before the arguments. The manual page xz(1) has the details.\n",
        usage(),
        OPTIONS.help()
    )
}

pub(super) fn filters(style: OutputStyle) -> String {
    let mut list = String::from(
        "lzma2:preset=<0-9[e]>,dict=<4KiB-1536MiB>,lc=<0-4>,lp=<0-4>,pb=<0-4>,mode=<fast|normal>,\
         nice=<2-273>,mf=<hc3|hc4|bt2|bt3|bt4>,depth=<0-4294967295>\n",
    );
    for name in [
        "x86", "arm", "armthumb", "arm64", "riscv", "powerpc", "ia64", "sparc",
    ] {
        list.extend([name, ":start=<0-4294967295>\n"]);
    }
    list += "delta:dist=<1-256>\n";
    match style {
        OutputStyle::Machine => list,
        OutputStyle::Human => format!(
            "--filters and --filters1 ... --filters9 take a preset (0 to 9, with or without\n\
             e), or up to four of these filters, separated by spaces or '--', with lzma2\n\
             last:\n\n{list}\n\
             Beyond XZ Utils, 'auto' chooses the filter before lzma2 for each block, and\n\
             mf can also be 'buckets' or 'esa', the finders of the presets.\n"
        ),
    }
}
